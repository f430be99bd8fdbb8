// Works out what each package's scripts are as tasks: their names, settings and dependencies.
import { didYouMean, UsageError } from 'tapbake'
import type { ScriptSettings, WorkspacesOptions } from './options.ts'
import { allDependencies, type Package, ROOT_NAME, type Workspace } from './workspace.ts'

export interface Script {
  readonly package: Package
  readonly name: string
  /** The name of its task. */
  readonly id: string
  readonly settings: ScriptSettings
  /** False where a package lacks the script. Such a one still passes on its dependencies and its inputs. */
  readonly exists: boolean
}

export interface Needs {
  /** Task names. */
  readonly deps: string[]
  /** The absent scripts on the way to them. */
  readonly absent: Script[]
}

const IS_AN_ACTION = /^(clean|deploy|publish|release)(:|$)/
/** With one of these, the settings say what kind of task a script is, and its name does not. */
const KEYS_OF_A_KIND = ['run', 'inputs', 'outputs', 'always', 'service', 'interactive']

/** Whether a script of this name is usually a server or a watcher. */
export function keepsRunning(script: string): boolean {
  return /^(dev|start|serve|watch|preview)(:|$)|:watch$/.test(script)
}

export class Scripts {
  /** Those that exist. */
  readonly all: Script[] = []
  readonly #workspace: Workspace
  readonly #settings: Map<string, ScriptSettings>
  readonly #hasServices: boolean
  readonly #packages: Map<string, Package>
  readonly #known = new Map<string, Script>()
  readonly #closures = new Map<Package, Set<Package>>()
  /** What a plain name in `deps` may mean in a package. */
  readonly #names = new Set<string>()

  constructor(workspace: Workspace, settings: WorkspacesOptions['tasks'], hasServices: boolean) {
    this.#workspace = workspace
    this.#settings = new Map(Object.entries(settings ?? {}))
    this.#hasServices = hasServices
    this.#packages = new Map([workspace.root, ...workspace.packages].map((found) => [found.name, found]))
    for (const key of this.#settings.keys()) this.#names.add(this.#split(key, `tasks["${key}"]`)?.[1] ?? key)
    const configured = [...this.#names]
    for (const found of this.#packages.values()) {
      for (const name of new Set([...found.scripts.keys(), ...configured])) {
        const script = this.at(found, name)
        if (!script.exists) continue
        this.all.push(script)
        if (found !== workspace.root || this.#isAlone) this.#names.add(name)
      }
    }
  }

  /** With no workspaces, the root is the one package, and its tasks have plain names. */
  get #isAlone(): boolean {
    return this.#workspace.packages.length === 0
  }

  at(owner: Package, name: string): Script {
    const key = `${owner.name}#${name}`
    let script = this.#known.get(key)
    if (!script) {
      const line = owner.scripts.get(name)
      const configured = this.#configured(owner, name) ?? {}
      const hasKind = KEYS_OF_A_KIND.some((key) => key in configured)
      const settings = hasKind ? configured : { ...this.#usualSettings(owner, name), ...configured }
      const exists = line !== undefined || settings.run !== undefined
      script = { package: owner, name, id: this.#isAlone ? name : key, settings, exists }
      this.#known.set(key, script)
    }
    return script
  }

  /** What each plain name stands for: that script in every package, and in the root if only it has it or is set up for it. */
  byPlainName(): Map<string, Script[]> {
    const { root, packages } = this.#workspace
    const groups = new Map<string, Script[]>()
    for (const name of new Set([...this.#names, ...root.scripts.keys()])) {
      const everywhere = packages.map((found) => this.at(found, name))
      const found = everywhere.filter(({ exists }) => exists)
      const inRoot = this.at(root, name)
      if (inRoot.exists && (found.length === 0 || this.#configured(root, name))) found.push(inRoot)
      if (found.length > 0) groups.set(name, found)
      else if (this.#settings.get(name)?.deps) groups.set(name, this.#isAlone ? [inRoot] : everywhere)
    }
    return groups
  }

  /** The settings that name no script, and are more than a step on the way to others. */
  unusedSettings(): string[] {
    const used = new Set(this.all.flatMap((script) => [script.name, `${script.package.name}#${script.name}`]))
    const isStep = (settings: ScriptSettings): boolean => settings.deps !== undefined && settings.outputs === undefined
    return [...this.#settings].flatMap(([key, settings]) => (used.has(key) || isStep(settings) ? [] : key))
  }

  needs(script: Script): Needs {
    const deps = new Set<string>()
    const visited = new Set([script])
    for (const from of visited) {
      for (const dep of this.#direct(from)) {
        if (typeof dep === 'string') deps.add(dep)
        else if (dep.exists) deps.add(dep.id)
        else visited.add(dep)
      }
    }
    return { deps: [...deps], absent: [...visited].slice(1) }
  }

  #direct({ package: owner, name, id, settings }: Script): (Script | string)[] {
    if (!settings.deps) {
      // Packages that depend on each other have no order, and the package managers do not mind.
      const earlier = owner.dependencies.filter((dependency) => !this.#reaches(dependency, owner))
      return owner === this.#workspace.root ? [] : earlier.map((dependency) => this.at(dependency, name))
    }
    return settings.deps.flatMap((dep): (Script | string)[] => {
      if (dep.startsWith('^')) {
        const wanted = dep.slice(1)
        if (!this.#names.has(wanted)) {
          throw optionError(
            `the deps of "${id}"`,
            `no package has a script "${wanted}".${didYouMean(wanted, this.#names)}`,
          )
        }
        return owner.dependencies.map((dependency) => this.at(dependency, wanted))
      }
      const named = this.#split(dep, `the deps of "${id}"`)
      if (!named) return [this.#names.has(dep) || owner.scripts.has(dep) ? this.at(owner, dep) : dep]
      const script = this.at(...named)
      return [script.exists || this.#configured(...named) ? script : dep]
    })
  }

  #reaches(from: Package, to: Package): boolean {
    if (!this.#closures.has(from)) this.#closures.set(from, allDependencies(from))
    return this.#closures.get(from)?.has(to) === true
  }

  #configured(owner: Package, name: string): ScriptSettings | undefined {
    const own = this.#settings.get(`${owner.name}#${name}`)
    const shared = owner.name === ROOT_NAME && !this.#isAlone ? undefined : this.#settings.get(name)
    return own && shared ? { ...shared, ...own } : (own ?? shared)
  }

  #usualSettings(owner: Package, name: string): ScriptSettings {
    if (keepsRunning(name)) return this.#hasServices ? { deps: [], service: true } : { deps: [], always: true }
    return owner.name === ROOT_NAME || IS_AN_ACTION.test(name) ? { inputs: [], always: true } : {}
  }

  #split(key: string, place: string): [Package, string] | undefined {
    const [, packageName, script = ''] = /^(.+?)#(.+)$/.exec(key) ?? []
    if (packageName === undefined) return undefined
    const found = this.#packages.get(packageName)
    if (found) return [found, script]
    throw optionError(place, `there is no package "${packageName}".${didYouMean(packageName, this.#packages.keys())}`)
  }
}

function optionError(place: string, problem: string): UsageError {
  return new UsageError(`Plugin "workspaces": ${place}: ${problem}`)
}
