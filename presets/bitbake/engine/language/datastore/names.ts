import { RecentMap } from './recent-map.ts'

export type Operation = 'append' | 'prepend' | 'remove'

/** `name` stands in for the variable that lists it while the overrides in `suffix` are active. */
export interface Variant {
  readonly name: string
  readonly suffix: string
  readonly overrides: readonly string[]
}

/** What assigning to a name means, worked out once per name. */
export interface NameShape {
  /** The variable that takes the value: the name without its operation. */
  readonly target: string
  readonly operation: Operation | undefined
  /** The overrides that must be active for the operation to apply. */
  readonly conditions: readonly string[]
  /** The variables that `target` is a variant of. */
  readonly bases: readonly { readonly base: string; readonly variant: Variant }[]
  readonly stem: string
  /** Holds `_append` or the like in a release that wants `:append`. */
  readonly outdated: boolean
}

export const OUTDATED_OPERATION = /_(append|prepend|remove)/

const RECENT_NAMES = 8000
const NONE: readonly never[] = []

export class NameSyntax {
  private readonly shapes = new RecentMap(RECENT_NAMES, (name) => this.analyse(name))
  private readonly operation: RegExp

  constructor(readonly separator: ':' | '_') {
    this.operation = new RegExp(`^(.*?)${separator}(append|prepend|remove)(?:${separator}([^A-Z]*))?$`, 's')
  }

  /** The underscore releases accept colons too, and store them as underscores. */
  canonical(name: string): string {
    return this.separator === '_' && name.includes(':') ? name.replaceAll(':', '_') : name
  }

  shape(name: string): NameShape {
    return this.shapes.get(name)
  }

  basesOf(name: string): NameShape['bases'] {
    const { operation, bases } = this.shape(name)
    return operation ? this.peel(name) : bases
  }

  private analyse(name: string): NameShape {
    const hasOperationWord = name.includes('pend') || name.includes('remove')
    const match = hasOperationWord ? this.operation.exec(name) : null
    const target = match ? match[1] : name
    return {
      target,
      operation: match?.[2] as Operation | undefined,
      conditions: match?.[3] ? match[3].split(this.separator) : NONE,
      bases: this.peel(target),
      stem: stemOf(name),
      outdated:
        hasOperationWord && this.separator === ':' && OUTDATED_OPERATION.test(name) && !name.startsWith('__anon_'),
    }
  }

  /** Overrides are peeled off from the right for as long as they start with a small letter or a digit. */
  private peel(name: string): NameShape['bases'] {
    let bases: NameShape['bases'] = NONE
    for (let cut = name.lastIndexOf(this.separator); cut > 0; cut = name.lastIndexOf(this.separator, cut - 1)) {
      const first = name[cut + 1]
      if (!((first >= 'a' && first <= 'z') || (first >= '0' && first <= '9'))) break
      const suffix = name.slice(cut + 1)
      const overrides = bases === NONE ? [suffix] : suffix.split(this.separator)
      const base = { base: name.slice(0, cut), variant: { name, suffix, overrides } }
      bases = bases === NONE ? [base] : [...bases, base]
    }
    return bases
  }
}

/** The name up to its first colon. */
export function stemOf(name: string): string {
  const colon = name.indexOf(':')
  return colon < 0 ? name : name.slice(0, colon)
}

const FAMILY = /^(?:[A-Z][A-Z0-9_]*(?=_[a-z])|[^:]*(?=:))/

/** What names that are made for each package share: RDEPENDS for RDEPENDS:foo, and PACKAGE_ARCH for PACKAGE_ARCH_foo. */
export function familyOf(name: string): string | undefined {
  return FAMILY.exec(name)?.[0]
}
