// Keeps the values of variables out of stamps, and so out of `--why`, events and reports. Hashes are made before this.
import { hash } from 'node:crypto'
import { type Runner, redact, secretsOf } from 'tapbake'
import type { Pairs } from './types.ts'

export const VARIABLE = 'variable '
/** A concealed value is what may be shown of it, this mark, and a digest of the whole. */
const MARK = '\0sha256:'
const MASK = '***'
/** A shorter value would be found all over a command, which would give it away. */
const SHORTEST_MASKED = 6

/** Any name may hold a secret, so only these well-known ones are shown, and only with a few short, plain words. */
const PUBLIC_NAME = /^(CC|CXX|CPP|AR|AS|LD|(C|CXX|CPP|LD)FLAGS|ARCH|GOOS|GOARCH|NODE_ENV|CI|LANG|LC_[A-Z]+|TZ)$/
const PUBLIC_VALUE = /^(?:[\w+./-]{1,16}(?: +|$))*$/

const isSecret = ([name, value]: Pairs[number]): boolean =>
  name.startsWith(VARIABLE) && !(PUBLIC_NAME.test(name.slice(VARIABLE.length)) && PUBLIC_VALUE.test(value))

export type Conceal = (task: string, values: Pairs) => Pairs

/** A config may put an inherited token into a command without declaring it. */
export function concealerFor(env: Runner['env']): Conceal {
  const inherited = secretsOf({}, env)
  return (task, values) => concealValues(task, values, inherited)
}

/** Variables become digests. Other values, such as the command, lose the variables' values and the secrets of URLs. */
function concealValues(task: string, values: Pairs, inherited: readonly string[]): Pairs {
  const declared = values.filter(isSecret).flatMap(([, value]) => (value.length < SHORTEST_MASKED ? [] : value))
  // Keys that are not texts are held as JSON.
  const secrets = [...declared, ...inherited].flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)])
  secrets.sort((a, b) => b.length - a.length)
  return values.map((pair) => {
    const [name, value] = pair
    const safe = isSecret(pair) ? undefined : redact(secrets.reduce((text, each) => text.replaceAll(each, MASK), value))
    return safe === value ? pair : [name, `${safe ?? ''}${MARK}${hash('sha256', `${task}\0${name}\0${value}`)}`]
  })
}

/** What may be shown of a value that was concealed. Undefined if nothing. */
export function revealed(value: string): string | undefined {
  const mark = value.lastIndexOf(MARK)
  return mark < 0 ? value : value.slice(0, mark) || undefined
}

/** Format 1 quoted both values where it recorded why a task ran. */
export const concealOrigin = (origin: string): string =>
  origin.replace(/ (changed from|was not set, and is now|was) (\.\.\.)?".*$/s, ' changed')
