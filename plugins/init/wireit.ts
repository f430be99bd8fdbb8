// Takes over the `wireit` sections of the packages' manifests.
import { posix } from 'node:path'
import { type Package, readWorkspace, type ScriptSettings, type Workspace } from 'tapbake/plugins/workspaces'
import * as v from 'valibot'
import { Code, type Draft, quote } from './draft.ts'
import { parseForeign, texts, unknownKeys } from './foreign.ts'

const scriptSchema = v.looseObject({
  command: v.optional(v.string()),
  dependencies: v.optional(
    v.array(v.union([v.string(), v.looseObject({ script: v.string(), cascade: v.optional(v.boolean()) })])),
  ),
  files: texts,
  output: texts,
  packageLocks: texts,
  allowUsuallyExcludedPaths: v.optional(v.boolean()),
  clean: v.optional(v.union([v.boolean(), v.literal('if-file-deleted')])),
  env: v.optional(
    v.record(
      v.string(),
      v.union([v.string(), v.looseObject({ external: v.literal(true), default: v.optional(v.string()) })]),
    ),
  ),
  service: v.optional(
    v.union([
      v.boolean(),
      v.looseObject({ readyWhen: v.optional(v.looseObject({ lineMatches: v.optional(v.string()) })) }),
    ]),
  ),
})

type WireitScript = v.InferOutput<typeof scriptSchema>

interface Edge {
  readonly written: string
  readonly dir: string
  readonly script: string
  readonly cascade: boolean
}

const USUAL_LOCKFILES = ['package-lock.json', 'yarn.lock', 'pnpm-lock.yaml']
/** After a `cd`, the script is another package's. */
const RUNS_SCRIPT = /(?<!\bcd .*)\b(?:npm run|npm(?= (?:test|start)\b)|(?:pnpm|yarn)(?: run)?) ([\w:.@/-]+)/g
const USUALLY_EXCLUDED = ['.hg', '.svn', '.wireit', '.yarn', 'CVS', 'node_modules']

export async function fromWireit(found: Workspace): Promise<Draft | undefined> {
  if (![found.root, ...found.packages].some(({ manifest }) => manifest.wireit)) return undefined
  const { workspace, more } = await withDependedPackages(found)
  const all = [workspace.root, ...workspace.packages]
  const keyOf = (owner: Package, script: string): string => (all.length === 1 ? script : `${owner.name}#${script}`)
  const tasks: Record<string, ScriptSettings> = Object.create(null)
  const notes: string[] = []
  /** For each script that others depend on, whether each of them cascades. */
  const cascades = new Map<string, boolean[]>()

  for (const owner of all) {
    const scripts = scriptsOf(owner)
    const manifest = posix.join(owner.dir, 'package.json')
    for (const [name, script] of scripts) {
      const note = (text: string): void => void notes.push(`${manifest}: wireit.${name}: ${text}`)
      const deps = edgesOf(owner, script).flatMap((edge) => {
        const target = all.find(({ dir }) => dir === edge.dir)
        const isWireits = target && scriptsOf(target).has(edge.script)
        if (!target || (!isWireits && !target.scripts.has(edge.script))) {
          note(`its dependency ${edge.written}, which names no script.`)
          return []
        }
        const key = keyOf(target, edge.script)
        if (!isWireits) tasks[key] = { deps: [], inputs: [], always: true }
        if (!edge.cascade) note(`"cascade": false. It runs again when the outputs of ${edge.written} change.`)
        cascades.set(key, [...(cascades.get(key) ?? []), edge.cascade])
        return target === owner && !edge.script.startsWith('^') ? edge.script : key
      })
      tasks[keyOf(owner, name)] = { run: script.command ?? '', deps, ...settingsOf(owner, script, note) }
      for (const [, called] of script.command?.matchAll(RUNS_SCRIPT) ?? [])
        if (scripts.has(called)) note(`its command runs the script ${called}, which still calls wireit.`)
      for (const key of unknownKeys(script, scriptSchema)) note(`${key}.`)
      for (const beside of [`pre${name}`, `post${name}`])
        if (owner.scripts.has(beside)) note(`that npm runs ${beside} with it.`)
    }
    for (const [name, line] of owner.scripts) {
      if (line.trim() === 'wireit' && !scripts.has(name))
        notes.push(`${manifest}: scripts.${name}, which calls wireit but has no config.`)
    }
  }
  for (const [key, edges] of cascades) if (!edges.includes(true) && tasks[key].outputs?.length) tasks[key].cutoff = true

  // As with `npm run`, a plain name is the root's script where there is one.
  const inPackages = (name: string): boolean =>
    workspace.packages.some(({ name: owner, scripts }) => scripts.has(name) || `${owner}#${name}` in tasks)
  const shadowing = [...scriptsOf(workspace.root).keys()].filter(inPackages)
  const rootTasks = Object.fromEntries(shadowing.map((name) => [name, { deps: [`//#${name}`] }]))
  return {
    source: "wireit's config",
    cache: true,
    workspaces: { packages: more, allowRewrites: true, tasks },
    tasks: rootTasks,
    notes,
  }
}

/** wireit follows a dependency into any folder, whether or not the package manager knows it. */
async function withDependedPackages(start: Workspace): Promise<{ workspace: Workspace; more: string[] }> {
  const tried = new Set<string>()
  for (let workspace = start; ; workspace = await readWorkspace(start.rootDir, [...tried])) {
    const all = [workspace.root, ...workspace.packages]
    const known = new Set(all.map(({ dir }) => dir))
    const edges = all.flatMap((owner) => [...scriptsOf(owner).values()].flatMap((script) => edgesOf(owner, script)))
    const unknown = edges.filter(({ dir }) => !known.has(dir) && !tried.has(dir))
    if (unknown.length === 0) return { workspace, more: [...tried].filter((dir) => known.has(dir)).sort() }
    for (const { dir } of unknown) tried.add(dir)
  }
}

function scriptsOf({ dir, manifest }: Package): Map<string, WireitScript> {
  const place = `${posix.join(dir, 'package.json')}: wireit`
  const section = Object.entries(parseForeign(v.record(v.string(), v.unknown()), manifest.wireit ?? {}, place))
  const scripts = section.filter(([name, script]) => typeof script === 'object' || !/^(#|\/\/)/.test(name))
  return new Map(scripts.map(([name, script]) => [name, parseForeign(scriptSchema, script, `${place}.${name}`)]))
}

function edgesOf(owner: Package, { dependencies = [] }: WireitScript): Edge[] {
  return dependencies.map((dependency) => {
    const { script: written, cascade = true } = typeof dependency === 'string' ? { script: dependency } : dependency
    const [, path = '.', script = written] = /^(\.[^:]*):(.*)/.exec(written) ?? []
    return { written, dir: posix.join(owner.dir, path).replace(/\/$/, ''), script, cascade }
  })
}

function settingsOf(owner: Package, script: WireitScript, note: (text: string) => void): ScriptSettings {
  const { command, clean = true, service, packageLocks = USUAL_LOCKFILES } = script
  const [files, output] = [script.files, script.output].map((it) => it && patternsOf(it, script))
  if (command === undefined) return files?.length ? { inputs: files } : {}
  if (packageLocks.length === 0) note('"packageLocks": []. The lockfile always counts.')
  const levels = owner.dir === '.' ? 1 : owner.dir.split('/').length + 1
  const lockfiles = packageLocks
    .filter((name) => !USUAL_LOCKFILES.includes(name))
    .flatMap((name) => Array.from({ length: levels }, (_, up) => '../'.repeat(up) + name))
  const always = !service && (files === undefined || output === undefined)
  const line = typeof service === 'object' ? service.readyWhen?.lineMatches : undefined
  return {
    inputs: service && !files ? undefined : [...(files ?? []), ...lockfiles],
    outputs: always && !output?.length ? undefined : output,
    clean: (output?.length && clean) || undefined,
    ...variablesOf(script),
    always: always || undefined,
    service: line ? { ready: { line } } : service ? true : undefined,
  }
}

function patternsOf(written: readonly string[], { allowUsuallyExcludedPaths }: WireitScript): string[] {
  // In wireit even a path that starts with a slash is the package's.
  const patterns = written.map((pattern) => pattern.replace(/^(!?)\/+(.?)/, (_, not, first) => not + (first || '.')))
  // Without the exclusions, cleaning `**/*.js` would reach into installed packages.
  const isWide = patterns.some((pattern) => /^(\.\/)?(\.?$|\.?\*(?!\.\w+$)|\{[^}]*\*)/.test(pattern))
  return isWide && !allowUsuallyExcludedPaths ? [...patterns, ...USUALLY_EXCLUDED.map((name) => `!${name}`)] : patterns
}

function variablesOf({ env = {} }: WireitScript): ScriptSettings {
  const values: Record<string, unknown> = {}
  const envInputs: string[] = []
  for (const [name, value] of Object.entries(env)) {
    if (typeof value === 'string') values[name] = value
    else if (value.default === undefined) envInputs.push(name)
    else
      values[name] = new Code(
        `process.env${/^[a-z_]\w*$/i.test(name) ? `.${name}` : `[${quote(name)}]`} ?? ${quote(value.default)}`,
      )
  }
  return {
    env: Object.keys(values).length > 0 ? (values as ScriptSettings['env']) : undefined,
    envInputs: envInputs.length > 0 ? envInputs : undefined,
  }
}
