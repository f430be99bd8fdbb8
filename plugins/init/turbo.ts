// Takes over turbo.json, and those of the packages.
import { join } from 'node:path'
import { keepsRunning, type Package, type ScriptSettings, type Workspace } from 'tapbake/plugins/workspaces'
import { globSync } from 'tinyglobby'
import type { Draft } from './draft.ts'
import { readTurboJson, type TurboJson, type TurboTask } from './turbo-json.ts'

/** turbo hashes the variables that these packages build into their output. */
const FRAMEWORK_VARIABLES: Readonly<Record<string, readonly string[]>> = {
  astro: ['PUBLIC_*'],
  blitz: ['NEXT_PUBLIC_*'],
  expo: ['EXPO_PUBLIC_*'],
  gatsby: ['GATSBY_*'],
  next: ['NEXT_PUBLIC_*', 'NEXT_DEPLOYMENT_ID'],
  nitropack: ['NITRO_*'],
  nuxt: ['NUXT_*', 'NITRO_*'],
  'react-scripts': ['REACT_APP_*'],
  'solid-start': ['VITE_*'],
  vite: ['VITE_*'],
  '@redwoodjs/core': ['REDWOOD_ENV_*'],
  '@sanity/cli': ['SANITY_STUDIO_*'],
  '@sveltejs/kit': ['VITE_*', 'PUBLIC_*'],
  '@vue/cli-service': ['VUE_APP_*'],
}
/** What a package's settings say to undo the shared ones. */
const NEUTRAL: ScriptSettings = {
  envInputs: [],
  always: false,
  service: false,
  interactive: false,
}
const INHERITED = '$TURBO_EXTENDS$'

const isVariable = (entry: string): boolean => /^\$\w+$/.test(entry)
const scriptOf = (key: string): string => key.replace(/^\^|^.+?#/, '')

export async function fromTurbo(workspace: Workspace): Promise<Draft | undefined> {
  const notes: string[] = []
  const turbo = await readTurboJson(workspace.rootDir, '.', notes)
  if (!turbo) return undefined
  const conversion = new Conversion(workspace, turbo, notes)
  for (const found of workspace.packages) await conversion.addOwnTasks(found)
  return conversion.draft()
}

class Conversion {
  /** By `SCRIPT` or `NAME#SCRIPT`, each complete in itself. */
  readonly #tasks: Map<string, TurboTask>

  constructor(
    private readonly workspace: Workspace,
    private readonly turbo: TurboJson,
    private readonly notes: string[],
  ) {
    this.#tasks = new Map(Object.entries(turbo.tasks))
  }

  draft(): Draft {
    const { turbo, workspace, notes } = this
    const wanted = new Set([...this.#tasks.values()].flatMap(({ dependsOn = [] }) => dependsOn.map(scriptOf)))
    for (const [key, task] of this.#tasks) {
      const isStep = this.#owners(key).length > 0 && (task.dependsOn?.length || wanted.has(scriptOf(key)))
      if (isStep || this.#havingScript(key).length > 0) continue
      notes.push(`${turbo.file}: ${key}, which names no script.`)
      this.#tasks.delete(key)
    }
    const tasks: Record<string, ScriptSettings> = Object.create(null)
    for (const [key, task] of this.#tasks) tasks[key] = this.#settings(key, task)
    for (const key in tasks) {
      const shared = key.includes('#') && !key.startsWith('//#') ? tasks[scriptOf(key)] : undefined
      if (shared) tasks[key] = difference(tasks[key], shared)
    }
    this.#addFrameworkVariables(tasks)
    this.#noteOverlaps()
    const callers = [...workspace.root.scripts].filter(([, line]) => /(^|[\s;&|(])turbo\s/.test(line))
    if (callers.length > 0)
      notes.push(`package.json: these scripts still call turbo: ${callers.map(([name]) => name).join(', ')}.`)
    if (!turbo.pipeline)
      notes.push("turbo's strict environment: here a task gets every variable, and declared ones count in its hash.")

    const globals = [...(turbo.globalDependencies ?? []), ...(turbo.globalDotEnv ?? [])]
    const inputs = patternsOf(globals.filter((entry) => !isVariable(entry)))
    if (workspace.root.dependencies.length > 0) inputs.unshift('$dependencies')
    const variables = [...(turbo.globalEnv ?? []), ...globals.filter(isVariable).map((entry) => entry.slice(1))]
    return {
      source: turbo.file,
      cache: true,
      workspaces: { inputs, envInputs: negationsLast(variables), allowRewrites: true, tasks },
      notes,
    }
  }

  async addOwnTasks(found: Package): Promise<void> {
    const own = await readTurboJson(this.workspace.rootDir, found.dir, this.notes)
    const others = own?.extends?.filter((name) => name !== '//') ?? []
    if (others.length > 0) this.notes.push(`${own?.file}: extends ${others.join(', ')}.`)
    for (const [name, changes] of Object.entries(own?.tasks ?? {})) {
      const key = `${found.name}#${name}`
      if (changes.extends === false && Object.keys(changes).length === 1) {
        this.notes.push(`${own?.file}: that ${name} is left out. Its script runs like the other packages'.`)
        continue
      }
      const base = changes.extends === false ? {} : (this.#tasks.get(key) ?? this.#tasks.get(name) ?? {})
      const merged = Object.entries(changes).map(([field, value]) => [
        field,
        Array.isArray(value) ? value.flatMap((item) => (item === INHERITED ? (base[field] ?? []) : item)) : value,
      ])
      this.#tasks.set(key, { ...base, ...Object.fromEntries(merged) })
    }
  }

  #settings(key: string, task: TurboTask): ScriptSettings {
    const { dependsOn = [], inputs = [], outputs = [], interactive } = task
    const persistent = task.persistent ?? this.#isUnmarkedServer(key, task)
    const place = `${this.turbo.file}: ${key}`
    const deps = [...dependsOn.filter((dep) => !isVariable(dep)), ...(task.with ?? [])].filter((dep) => {
      const isKnown = this.#tasks.has(dep.replace(/^\^/, '')) || this.#havingScript(dep.replace(/^\^/, '')).length > 0
      const isStep =
        this.#owners(dep).length > 0 && [...this.#tasks.keys()].some((it) => scriptOf(it) === scriptOf(dep))
      if (!isKnown && !isStep) this.notes.push(`${place}: its dependency ${dep}, which names no script.`)
      return isKnown || isStep
    })
    const owners = this.#havingScript(key)
    const listed =
      inputs.length === 0
        ? ['$package']
        : patternsOf([...inputs, ...(inputs.includes('$TURBO_DEFAULT$') ? [] : ['package.json'])])
    const envInputs = negationsLast([
      ...(task.env ?? []),
      ...dependsOn.filter(isVariable).map((entry) => entry.slice(1)),
    ])
    if (persistent && interactive) this.notes.push(`${place}: interactive. A service gets no input from the terminal.`)
    this.#noteIdleInputs(place, inputs, owners)
    return {
      description: task.description,
      deps,
      // Under --watch, turbo leaves such a task running.
      inputs: persistent && !task.interruptible ? [] : [...(task.dotEnv ?? []), ...listed],
      outputs: persistent || owners.length === 0 ? undefined : patternsOf(outputs),
      envInputs: envInputs.length > 0 ? envInputs : undefined,
      always: (task.cache === false && !persistent) || undefined,
      service: persistent || undefined,
      interactive: (interactive && !persistent) || undefined,
    }
  }

  /** Only to the packages that use a framework, so that its variables rerun no others. */
  #addFrameworkVariables(tasks: Record<string, ScriptSettings>): void {
    const ids = [...this.#tasks.keys()].flatMap((key) =>
      this.#havingScript(key).map((found): [string, Package] => [`${found.name}#${scriptOf(key)}`, found]),
    )
    for (const [id, { manifest }] of new Map(ids)) {
      const used = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies })
      const variables = used.flatMap((name) =>
        Object.hasOwn(FRAMEWORK_VARIABLES, name) ? FRAMEWORK_VARIABLES[name] : [],
      )
      if (variables.length === 0) continue
      const key = this.workspace.packages.length === 0 && !(id in tasks) ? scriptOf(id) : id
      const shared = id.startsWith('//#') ? undefined : tasks[scriptOf(id)]
      const declared = tasks[key]?.envInputs ?? shared?.envInputs ?? []
      tasks[key] = { ...tasks[key], envInputs: negationsLast([...variables, ...declared]) }
    }
  }

  /** Configs from before `persistent` only turn the cache off. As plain tasks, such servers would take every job. */
  #isUnmarkedServer(key: string, { cache, outputs = [], interactive }: TurboTask): boolean {
    if (cache !== false || outputs.length > 0 || interactive || !keepsRunning(scriptOf(key))) return false
    return ![...this.#tasks.values()].some(({ dependsOn = [] }) => dependsOn.map(scriptOf).includes(scriptOf(key)))
  }

  /** A common slip is to write them from the root, and then no edit reruns the task. */
  #noteIdleInputs(place: string, inputs: readonly string[], owners: readonly Package[]): void {
    if (inputs.length === 0 || owners.length === 0 || inputs.some((input) => input.includes('$TURBO'))) return
    const ignore = ['**/node_modules/**']
    const matchesIn = ({ dir }: Package): boolean =>
      globSync([...inputs], { cwd: join(this.workspace.rootDir, dir), dot: true, ignore }).length > 0
    if (!owners.some(matchesIn)) this.notes.push(`${place}: its inputs were kept, but match no file in any package.`)
  }

  #noteOverlaps(): void {
    const folderOf = (pattern: string): string => pattern.replace(/\/?[^/]*[*{].*/, '')
    const entries = [...this.#tasks].map(([key, { outputs = [] }]) => ({
      key,
      outputs: outputs.filter((it) => it[0] !== '!'),
    }))
    for (const [index, one] of entries.entries()) {
      for (const other of entries.slice(index + 1)) {
        const together = this.#havingScript(one.key).some((found) => this.#havingScript(other.key).includes(found))
        const holds = (outer: string, inner: string): boolean =>
          outer.endsWith('/**') && `${inner}/`.startsWith(`${folderOf(outer)}/`)
        const overlap = one.outputs.some((a) => other.outputs.some((b) => a === b || holds(a, b) || holds(b, a)))
        if (together && overlap && scriptOf(one.key) !== scriptOf(other.key)) {
          this.notes.push(
            `${this.turbo.file}: ${one.key} and ${other.key} share outputs, so here each reruns the other. Part them with "!".`,
          )
        }
      }
    }
  }

  #owners(key: string): Package[] {
    const { root, packages } = this.workspace
    if (key.includes('#')) return [root, ...packages].filter(({ name }) => key.startsWith(`${name}#`))
    return packages.length > 0 ? [...packages] : [root]
  }

  #havingScript(key: string): Package[] {
    return this.#owners(key).filter(({ scripts }) => scripts.has(scriptOf(key)))
  }
}

/** In turbo a `!` holds wherever it stands. */
function negationsLast(list: readonly string[]): string[] {
  const distinct = [...new Set(list)]
  return [...distinct.filter((it) => !it.startsWith('!')), ...distinct.filter((it) => it.startsWith('!'))]
}

function patternsOf(patterns: readonly string[]): string[] {
  const renamed = patterns.map((it) =>
    it.replace('$TURBO_DEFAULT$', () => '$package').replace('$TURBO_ROOT$', () => '$root'),
  )
  return negationsLast(renamed.filter(Boolean))
}

function difference(own: ScriptSettings, shared: ScriptSettings): ScriptSettings {
  const keys = Object.keys(own) as (keyof ScriptSettings)[]
  const changed = keys.filter((key) => JSON.stringify(own[key]) !== JSON.stringify(shared[key]))
  return Object.fromEntries(changed.map((key) => [key, own[key] ?? NEUTRAL[key]]))
}
