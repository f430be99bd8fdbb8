// Makes text safe to paste into a bug report.
import type { Command, TaskDefinition } from '../types/task.ts'

const BLANK = '***'
const SECRET_WORDS =
  'token|secret|passw(?:or)?d|pswd|passphrase|credentials?|authorization|cookie|api[_-]?key|access[_-]?key'
const SECRET_NAME = new RegExp(`${SECRET_WORDS}|(?:^|[_-])(?:key|auth|pass)(?:$|[_-])`, 'i')
/** Shorter values, such as `1` or `true`, would blank ordinary words. */
const SHORTEST_ORDINARY_VALUE = 6
const SHORTEST_SECRET = 3

const URL_REST = /(?<=[a-z0-9]):\/\/[^\s"]+/gi
/** A value that starts with `$` only names a variable, and stays. */
const PARAMETER = /([?&#][^=&#?\s]+=)(?!\$)[^&'\s]*[^&'\s:,.)]/g
const HEADER_ARGUMENT =
  /((?:\s-H|--header)[ =]?(['"]?)[\w-]+: ?)(?! ?(?:\w+ )?\$)(?:(?<=['"][\w-]+: ?)[^'"\n]+|[^\s'"]+)/g
const AUTHORIZATION = /(authorization['"]?: *['"]?(?:\w+ )?|\bBearer )(?!(?:\w+ )?\$)[\w.~+/=*-]+/gi
const NAMED_VALUE = new RegExp(
  `((?:${SECRET_WORDS})=|--[\\w-]{0,30}(?:${SECRET_WORDS}) (?!-)|-(?:${SECRET_WORDS}): )(?!['"]?\\$)('[^'\\n]*'|"[^"\\n]*"|[^\\s'"&;]+)`,
  'gi',
)

/** Blanks the logins and query values of URLs, the values of headers and tokens, and `secrets` wherever they stand. */
export function redact(text: string, secrets: readonly (string | undefined)[] = []): string {
  const known = secrets.filter((secret): secret is string => (secret?.length ?? 0) >= SHORTEST_SECRET)
  return known
    .sort((a, b) => b.length - a.length)
    .reduce((rest, secret) => rest.replaceAll(secret, BLANK), text)
    .replace(URL_REST, (rest, at: number, whole: string) => {
      const isSsh = /(ssh|sftp)$/.test(whole.slice(Math.max(0, at - 4), at))
      return `://${withoutLogin(rest.slice(3), isSsh).replace(PARAMETER, `$1${BLANK}`)}`
    })
    .replace(HEADER_ARGUMENT, `$1${BLANK}`)
    .replace(AUTHORIZATION, `$1${BLANK}`)
    .replace(NAMED_VALUE, `$1${BLANK}`)
}

/** A password may hold a bare `/`, which makes it look like a host, a port and a path. */
function withoutLogin(address: string, isSsh: boolean): string {
  const [first = ''] = address.split('/', 1)
  const hasPassword = /^[^:@[]*:/.test(first)
  const looksLikePort = /^[^:]*:\d*$/.test(first)
  let end = /^[^?#]*@|^[^:?#]*:(?!\d+[?#]).*@/.test(first) ? first.lastIndexOf('@') : -1
  if (hasPassword && !first.includes('@')) {
    const login = (looksLikePort ? /^[^@]*[^/]@(?=[\w.-]+(:\d+)?\/)/ : /^[^@]*@[^/]*/).exec(address)
    end = login?.[0].lastIndexOf('@') ?? -1
  }
  // Over HTTP a lone user name is often a token; over SSH it is only a name.
  return end < 0 || (isSsh && !hasPassword) ? address : BLANK + address.slice(end)
}

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name)
}

/** For `redact`: the values of a task's `env` and `envInputs`, and of inherited variables that are named like secrets. */
export function secretsOf(definition: TaskDefinition, inherited: Command['env']): string[] {
  const { env = {}, envInputs = [] } = definition as TaskDefinition & { envInputs?: readonly string[] }
  const prefixes = envInputs.flatMap((entry) => /^(\w+)[*?[{]/.exec(entry)?.[1] ?? [])
  const isInput = (name: string): boolean =>
    envInputs.includes(name) || prefixes.some((start) => name.startsWith(start))
  const inputs = envInputs.length > 0 ? Object.entries(inherited).filter(([name]) => isInput(name)) : []
  const declared = [...Object.entries(env), ...inputs]
  const own = declared.flatMap(([name, value = '']) =>
    value.length >= SHORTEST_ORDINARY_VALUE || isSecretName(name) ? value : [],
  )
  return [...own, ...namedSecrets(inherited)]
}

/** A report asks once for each of thousands of tasks. */
const secretsOfFrozen = new WeakMap<object, readonly string[]>()

/** The values of the variables that are named like secrets. */
export function namedSecrets(env: Command['env']): readonly string[] {
  const found =
    secretsOfFrozen.get(env) ??
    Object.entries(env).flatMap(([name, value = '']) =>
      value.length >= SHORTEST_ORDINARY_VALUE && isSecretName(name) ? value : [],
    )
  if (Object.isFrozen(env)) secretsOfFrozen.set(env, found)
  return found
}
