import { pythonCalls } from '../hashing/python-facts.ts'
import { shellCalls } from '../hashing/shell-calls.ts'
import type { Datastore } from '../language/datastore/types.ts'
import { isTruthy, splitWords, toBoolean } from '../language/datastore/values.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { Host } from '../metadata/host.ts'

const NO_SHELL_NAME = /[-.{}+]/
const BASH_FUNCTION = /^BASH_FUNC_(.*)..$/

export function hasFlag(data: Datastore, name: string, flag: string): boolean {
  return isTruthy(data.getFlag(name, flag, false))
}

export function flagWords(data: Datastore, name: string, flag: string): string[] {
  return splitWords(data.flagText(name, flag) ?? '')
}

export function languageOf(data: Datastore, name: string): 'shell' | 'python' | undefined {
  if (!hasFlag(data, name, 'func')) return undefined
  return hasFlag(data, name, 'python') ? 'python' : 'shell'
}

function exportState(host: Host, data: Datastore, name: string): 'export' | 'unexport' | undefined {
  const isOn = (flag: string) =>
    host.release.tasks.booleanExportFlags ? toBoolean(data.getFlag(name, flag, true)) : hasFlag(data, name, flag)
  if (isOn('unexport')) return 'unexport'
  return isOn('export') ? 'export' : undefined
}

const isVisible = (name: string) => !name.startsWith('__')
const firstLine = (error: unknown) => String(error instanceof Error ? error.message : error).split('\n')[0]

export function exportedNames(host: Host, data: Datastore): string[] {
  return data.exportCandidates().filter((name) => isVisible(name) && exportState(host, data, name) === 'export')
}

export function exportedVariables(host: Host, data: Datastore, quiet = false): Record<string, string> {
  const variables: Record<string, string> = {}
  for (const name of exportedNames(host, data)) {
    try {
      const value = data.text(name)
      if (value !== undefined) variables[name] = value
    } catch (error) {
      if (!quiet) host.log(LOG_LEVEL.warning, `${data.text('FILE')}: unable to export ${name}: ${firstLine(error)}`)
    }
  }
  return variables
}

function functionText(data: Datastore, name: string, body: string): string {
  const place = `# line: ${data.flagText(name, 'lineno') ?? 1}, file: ${data.flagText(name, 'filename') ?? 'unknown'}`
  return `${place}\n${name}() {\n${body.replace(/\n+$/, '')}\n}\n`
}

/** Backslashes stay as they are, for the shell to read: layers count on that. */
function quoted(host: Host, value: string): string {
  const special = host.release.tasks.escapesBackticks ? /["$`]/g : /["$]/g
  return `"${value.replace(special, '\\$&').replaceAll('\n', ' \\\n')}"`
}

/** A shell function, or a variable if it is exported or `all` is set, as shell text. */
export function shellDefinition(host: Host, data: Datastore, name: string, all = false): string {
  const language = languageOf(data, name)
  const state = exportState(host, data, name)
  if (language === 'python' || !(all || (!NO_SHELL_NAME.test(name) && (language || state)))) return ''
  if (state === 'unexport') return `unset ${name}\n`
  let value: string | undefined
  try {
    value = data.text(name)
  } catch (error) {
    return `# ${name} cannot be expanded: ${firstLine(error)}\n`
  }
  if (value === undefined) return ''
  const inherited = BASH_FUNCTION.exec(name)?.[1]
  if (inherited) return `${inherited}${value}\nexport -f ${inherited}\n`
  return language ? functionText(data, name, value) : `${state ? 'export ' : ''}${name}=${quoted(host, value)}\n`
}

function variableDefinitions(host: Host, data: Datastore, all: boolean): string {
  return (all ? data.keys() : data.exportCandidates())
    .filter((name) => isVisible(name) && !languageOf(data, name))
    .sort()
    .map((name) => shellDefinition(host, data, name, all))
    .join('')
}

export function shellEnvironment(host: Host, data: Datastore, all: boolean): string {
  const functions = data.keys().filter((name) => isVisible(name) && languageOf(data, name) === 'shell')
  const definitions = functions.sort().map((name) => shellDefinition(host, data, name))
  return [variableDefinitions(host, data, all), ...definitions].join('\n')
}

/** `root` and every function of its language that it reaches, by calling or through `[vardeps]`. */
function reachable(data: Datastore, root: string, language: string, callsOf: (name: string) => Iterable<string>) {
  const found = new Set([root])
  for (const name of found) {
    const used = [...callsOf(name), ...flagWords(data, name, 'vardeps')]
    for (const other of used.sort()) if (languageOf(data, other) === language) found.add(other)
  }
  return [...found]
}

/** The exported variables, a shell function and the functions that it needs. */
export function shellScript(host: Host, data: Datastore, root: string): string {
  const functions = reachable(data, root, 'shell', (name) => shellCalls(data.text(name) ?? '', host.release.signatures))
  const definitions = functions.map((name) => shellDefinition(host, data, name))
  return [variableDefinitions(host, data, false), ...definitions].join('\n')
}

/** For the user to read: what a Python function and those that it calls looked like. */
export function pythonScript(host: Host, data: Datastore, root: string): string {
  const bodyOf = (name: string) => String(data.getVar(name, false) ?? '')
  const [first, ...called] = reachable(data, root, 'python', (name) => pythonCalls(host, bodyOf(name))).map((name) => {
    const body = bodyOf(name)
    return (body.startsWith('def') ? body : `def ${name}(d):\n${body}`).trim()
  })
  return `${[first, `${root}(d)`, ...called].join('\n\n')}\n`
}
