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
  /** The name up to its first colon. */
  readonly stem: string
  /** Holds `_append` or the like in a release that wants `:append`. */
  readonly outdated: boolean
}

export const OUTDATED_OPERATION = /_(append|prepend|remove)/

export class NameSyntax {
  private readonly shapes = new Map<string, NameShape>()
  private readonly operation: RegExp

  constructor(readonly separator: ':' | '_') {
    this.operation = new RegExp(`^(.*?)${separator}(append|prepend|remove)(?:${separator}([^A-Z]*))?$`, 's')
  }

  /** The underscore releases accept colons too, and store them as underscores. */
  canonical(name: string): string {
    return this.separator === '_' && name.includes(':') ? name.replaceAll(':', '_') : name
  }

  shape(name: string): NameShape {
    let shape = this.shapes.get(name)
    if (!shape) {
      const [, target = name, operation, conditions] = this.operation.exec(name) ?? []
      shape = {
        target,
        operation: operation as Operation | undefined,
        conditions: conditions ? conditions.split(this.separator) : [],
        bases: this.basesOf(target),
        stem: name.split(':', 1)[0],
        outdated: this.separator === ':' && OUTDATED_OPERATION.test(name) && !name.startsWith('__anon_'),
      }
      this.shapes.set(name, shape)
    }
    return shape
  }

  /** Overrides are peeled off from the right for as long as they start with a small letter or a digit. */
  basesOf(name: string): NameShape['bases'] {
    const bases = []
    for (let cut = name.lastIndexOf(this.separator); cut > 0; cut = name.lastIndexOf(this.separator, cut - 1)) {
      const suffix = name.slice(cut + 1)
      if (!/^[a-z0-9]/.test(suffix)) break
      bases.push({ base: name.slice(0, cut), variant: { name, suffix, overrides: suffix.split(this.separator) } })
    }
    return bases
  }
}
