import { MetadataError } from '../../errors.ts'
import type { Catalogue } from './catalogue.ts'
import { withTaskPrefix } from './task-flags.ts'
import type { Target } from './types.ts'

/** Takes `[mc:NAME:]name[:do_task]` apart. */
export function parseTarget(text: string, defaultTask: string): Target {
  const [, mc = '', name, task] = /^(?:(?:mc|multiconfig):([^:]*):)?(.*?)(?::(do_[^:]*))?$/s.exec(
    text,
  ) as RegExpExecArray
  return { source: text, mc, name, task: withTaskPrefix(task ?? defaultTask) }
}

export function withMulticonfig(mc: string, name: string): string {
  return mc ? `mc:${mc}:${name}` : name
}

/** Spells out `world`, `universe` and `mc:*:name`. */
export function expandTargets(
  texts: readonly string[],
  defaultTask: string,
  catalogues: ReadonlyMap<string, Catalogue>,
): Target[] {
  return texts.flatMap((text) => {
    const { mc, name, task } = parseTarget(text, defaultTask)
    if (mc !== '*' && !catalogues.has(mc)) throw unknownMulticonfig(mc, `Target '${text}'`)
    const isGroup = name === 'world' || name === 'universe'
    const inAll = mc === '*' || (isGroup && text.startsWith(name))
    return [...catalogues]
      .filter(([candidate]) => inAll || candidate === mc)
      .flatMap(([mc, catalogue]) =>
        (isGroup ? catalogue[name](task) : [name]).map((name) => ({ source: text, mc, name, task })),
      )
  })
}

export function unknownMulticonfig(mc: string, subject: string): MetadataError {
  return new MetadataError(`${subject} names the multiconfig '${mc}', which is not in BBMULTICONFIG`)
}
