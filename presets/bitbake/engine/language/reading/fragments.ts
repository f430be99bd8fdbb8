import type { Store } from '../datastore/store.ts'
import type { Place } from '../datastore/types.ts'
import { splitWords } from '../datastore/values.ts'
import { LOG_LEVEL } from '../log.ts'
import { LocatedError } from '../syntax/located-error.ts'
import type { Reader } from './reader.ts'

/** `addfragments FOLDER ENABLED DESCRIPTIONS BUILT_IN`, where the last three name variables. */
export function addFragments(reader: Reader, data: Store, argument: string, place: Place): void {
  const words = splitWords(argument)
  const [count, inWords] = data.dialect.rules.builtInFragments ? [3, 'three'] : [2, 'two']
  if (words.length <= count)
    throw new LocatedError(place, { problem: `addfragments takes a folder and ${inWords} variable names` })
  const folder = words.slice(0, -count).join(' ')
  const [enabled, descriptions, builtIn = []] = words.slice(-count).map((name) => data.words(name))
  const builtInVariables = new Map(builtIn.map((entry) => entry.split(':') as [string, string]))

  for (const fragment of enabled) {
    const [, group, name] = /^([^/]+)\/(.+)$/.exec(fragment) ?? []
    if (!group) throw new LocatedError(place, { problem: `the fragment "${fragment}" is not of the form LAYER/NAME` })
    const variable = builtInVariables.get(group)
    if (variable) {
      if (data.getVar(variable, true, false) !== undefined) {
        const problem = `the fragment ${fragment} sets ${variable}, which has a value already`
        throw new LocatedError(place, { problem, fix: 'disable the fragment, or remove the other assignment' })
      }
      data.assign(variable, name, { ...place, detail: `${name} (from the fragment ${fragment})` })
      continue
    }

    const path = findFragment(reader, data, group, data.expand(`${folder}/${name}.conf`))
    if (!path) throw new LocatedError(place, { problem: `no enabled layer has the fragment ${fragment}` })
    reader.host.log(LOG_LEVEL.debug, `Reading the fragment ${fragment} from ${path}`)
    reader.include(data, path, place, true)
    for (const description of descriptions) {
      data.setFlag(description, fragment, data.getVar(description) ?? null, place)
      data.setVar(description, null)
    }
  }
}

function findFragment({ host }: Reader, data: Store, collection: string, relativePath: string): string | undefined {
  return data
    .words('BBLAYERS')
    .map((layer) => `${layer.replace(/\/$/, '')}/${relativePath}`)
    .find(
      (path) =>
        host.files.exists(path) &&
        host.python.call<string | null>('bb.utils:get_file_layer', path, data) === collection,
    )
}
