import { MetadataError } from '../../../errors.ts'
import type { Store } from './store.ts'
import type { Change, Datastore, Value } from './types.ts'
import { isPythonObject, isTruthy, pythonStr, toBoolean } from './values.ts'

/** A value as it stands between double quotes in the shell. */
export function shellEscape(text: string, escapesBackquotes: boolean): string {
  return text.replace(escapesBackquotes ? /["$`]/g : /["$]/g, '\\$&').replaceAll('\n', ' \\\n')
}

/** Every variable with its history, then the shell functions, then the Python ones: the body of `bitbake -e`. */
export function emitEnvironment(data: Store): string {
  const names = data.keys().sort()
  const isFunction = (name: string) => isTruthy(data.getFlag(name, 'func', false))
  const isPython = (name: string) => isFunction(name) && isTruthy(data.getFlag(name, 'python', false))
  const visible = names.filter((name) => !name.startsWith('__') && !isPython(name))
  return [
    ...visible.filter((name) => !isFunction(name)).map((name) => emitExpanded(data, name, emitVariable)),
    ...visible.filter(isFunction).map((name) => emitExpanded(data, name, emitShellFunction)),
    '\n',
    ...names.filter(isPython).map((name) => `\npython ${name} () {\n${pythonStr(data.getVar(name, false))}}\n\n`),
  ].join('')
}

/** One variable or shell function as `bitbake -e` shows it. */
export function emitOne(data: Datastore, name: string): string {
  const emit = isTruthy(data.getFlag(name, 'func', false)) ? emitShellFunction : emitVariable
  return emitExpanded(data as Store, name, emit)
}

type Emitter = (data: Store, name: string, value: Value | undefined) => string

function emitExpanded(data: Store, name: string, emit: Emitter): string {
  try {
    const value = data.getVar(name)
    return emit(data, name, isPythonObject(value) ? data.dialect.interpreter.describe(value) : value)
  } catch (error) {
    if (!(error instanceof MetadataError)) throw error
    return `# expansion of ${name} threw: ${error.message.replaceAll('\n', '\n#   ')}\n`
  }
}

function emitVariable(data: Store, name: string, value: Value | undefined): string {
  const { booleanExportFlags, escapesBackquotes } = data.dialect.rules
  const isOn = (flag: string) =>
    booleanExportFlags
      ? toBoolean(data.getFlag(name, flag), `${name}[${flag}]`)
      : isTruthy(data.getFlag(name, flag, false))
  const history = formatHistory(data, name)
  if (isOn('unexport')) return `${history}unset ${data.expand(name)}\n`
  if (value === undefined) return history
  return `${history}${isOn('export') ? 'export ' : ''}${data.expand(name)}="${shellEscape(pythonStr(value), escapesBackquotes)}"\n`
}

function emitShellFunction(data: Store, name: string, value: Value | undefined): string {
  if (value === undefined) return ''
  const [line, file] = ['lineno', 'filename'].map((flag) => pythonStr(data.getFlag(name, flag, false)))
  const place = data.dialect.rules.emitsFunctionPlace ? `# line: ${line}, file: ${file}\n` : ''
  return `${place}${data.expand(name)}() {\n${pythonStr(value).replace(/\n+$/, '')}\n}\n\n`
}

/** The comment above a variable: each change made to it or to one of its variants. */
export function formatHistory(data: Store, name: string): string {
  const changes = [...data.history(name)]
  for (const { name: variant, suffix } of data.variable(name)?.variants ?? []) {
    for (const change of data.history(variant)) {
      if (!change.flag || change.flag.startsWith('_'))
        changes.push({ ...change, op: `override[${suffix}]:${change.op}` })
    }
  }
  const unexpanded = `#   "${pythonStr(data.getVar(name, false)).replaceAll('\n', '\n#')}"\n`
  if (changes.length === 0) return `#\n# $${name}\n#   [no history recorded]\n#\n${unexpanded}`
  if (changes.length === 1) return `#\n# $${name}\n${formatChange(changes[0])}`
  return `#\n# $${name} [${changes.length} operations]\n${changes.map(formatChange).join('')}# pre-expansion value:\n${unexpanded}`
}

function formatChange({ op, file, line, func, flag, detail }: Change): string {
  const text = detail.replaceAll('\n', '\n#     ')
  return `#   ${op} ${file}:${line}${func ? ` [${func}]` : ''}\n#     ${flag ? `[${flag}] ` : ''}"${text}"\n`
}
