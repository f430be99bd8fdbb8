// Reports the problems of choosing providers to the user and to event handlers.
import type { AmbiguousProvider, MissingProvider, ProviderListener } from '../../engine/graph/types.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Session } from './session.ts'

const LOGGER = 'BitBake.Provider'

export function providerListener({ log, events }: Session, missingLevel: number): ProviderListener {
  return {
    log: (level, message) => log(level, message, LOGGER),
    missing(problem) {
      const { name, namespace, wantedBy, reasons, nearNames } = problem
      log(missingLevel, describeMissing(problem), LOGGER)
      events.post('bb.event.NoProvider', [
        name,
        namespace === 'runtime',
        wantedBy.map(({ id }) => id),
        reasons,
        nearNames,
      ])
    },
    ambiguous(choice) {
      log(LOG_LEVEL.note, describeAmbiguous(choice), LOGGER)
      events.post('bb.event.MultipleProviders', [choice.name, choice.candidates, choice.namespace === 'runtime'])
    },
  }
}

function describeMissing({ namespace, name, wantedBy, chain, reasons, nearNames }: MissingProvider): string {
  const lines = [`Nothing ${namespace === 'build' ? 'PROVIDES' : 'RPROVIDES'} '${name}'`]
  if (wantedBy.length > 0) lines.push(`needed by: ${wantedBy.map(({ id }) => id).join(', ')}`)
  if (chain.length > 1) lines.push(`chain: ${chain.join(' -> ')}`)
  lines.push(...reasons)
  if (nearNames.length > 0) lines.push(`near names: ${nearNames.join(', ')}`)
  return lines.join('\n  ')
}

function describeAmbiguous({ namespace, name, candidates }: AmbiguousProvider): string {
  const [subject, variable] = namespace === 'build' ? [name, 'PROVIDER'] : [`package ${name}`, 'RPROVIDER']
  return `Several recipes provide ${subject} (${candidates.join(', ')}). Set PREFERRED_${variable}_${name} to choose.`
}
