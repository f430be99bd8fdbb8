import { MetadataError } from '../../errors.ts'
import type { Datastore } from '../language/datastore/types.ts'
import { isTruthy, toBoolean } from '../language/datastore/values.ts'
import type { ParsingHost } from '../metadata/host.ts'
import { flagWords, hasFlag, pythonScript } from './scripts.ts'

function kindOf(data: Datastore, name: string): 'missing' | 'empty' | 'python' | 'shell' {
  const body = data.getVar(name, false)
  if (body === undefined) return 'missing'
  if (!isTruthy(body)) return 'empty'
  return hasFlag(data, name, 'python') ? 'python' : 'shell'
}

/** Split at its space, a path would have other folders made, or emptied, in its place. */
function pathsIn(data: Datastore, name: string, flag: string): string[] {
  const paths = flagWords(data, name, flag)
  if (paths.every((path) => path.startsWith('/'))) return paths
  for (const variable of ['TOPDIR', 'TMPDIR', 'WORKDIR', 'S', 'B']) {
    const folder = data.text(variable)?.trim() ?? ''
    if (/\s/.test(folder) && data.flagText(name, flag)?.includes(folder))
      throw new MetadataError(`${name}[${flag}] is split at spaces, but ${variable} has a space in it: ${folder}`)
  }
  return paths
}

/**
 * All that `bb.build.exec_func` reads, in one crossing. A shell function's text is not here, since it must be expanded
 * once its folders exist and its locks are held.
 */
export function describeFunction(host: ParsingHost, data: Datastore, name: string): Record<string, unknown> {
  const kind = kindOf(data, name)
  const common = {
    kind,
    cleandirs: pathsIn(data, name, 'cleandirs'),
    dirs: pathsIn(data, name, 'dirs'),
    lockfiles: pathsIn(data, name, 'lockfiles'),
    temp: data.text('T') ?? '',
    task: data.text('BB_RUNTASK') || name,
    runFormat: data.text('BB_RUNFMT') || 'run.{func}.{pid}',
    file: data.flagText(name, 'filename') ?? `<${name}>`,
    line: Number(data.flagText(name, 'lineno')) || 1,
  }
  if (kind === 'python') {
    const { file, line } = common
    const body = data.getVar(name, false)
    if (host.takesShortcuts && host.python.isTask && typeof body === 'string')
      host.python.host.compileAhead.noteRun({ name, text: body, file, line })
    return { ...common, body, script: pythonScript(host, data, name) }
  }
  // The script is expanded next, and must see what earlier functions have done to files.
  if (kind === 'shell') data.forgetVolatileValues()
  return {
    ...common,
    traced: toBoolean(data.getVar('BB_VERBOSE_LOGS', false)),
    wrapper: hasFlag(data, name, 'fakeroot') ? data.words('FAKEROOT') : [],
    progress: data.flagText(name, 'progress') ?? '',
  }
}
