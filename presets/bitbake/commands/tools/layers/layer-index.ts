import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as v from 'valibot'
import { MetadataError } from '../../../errors.ts'

/** One branch of one layer in a layer index. */
export interface IndexedLayer {
  readonly name: string
  readonly collection: string
  /** The index's host and its name for the branch. */
  readonly origin: string
  readonly repository: string
  readonly gitBranch: string
  readonly subdirectory: string
  readonly dependencies: readonly { readonly name: string; readonly required: boolean }[]
}

const text = v.nullish(v.string(), '')
const id = v.number()
const Links = v.object(v.entriesFromList(['branches', 'layerItems', 'layerBranches', 'layerDependencies'], v.string()))
const Branches = v.array(v.object({ id, name: v.string() }))
const Items = v.array(v.object({ id, name: v.string(), vcs_url: text }))
const LayerBranches = v.array(
  v.object({ id, layer: id, branch: id, collection: text, vcs_subdir: text, actual_branch: text }),
)
const Dependencies = v.array(v.object({ layerbranch: id, dependency: id, required: v.optional(v.boolean(), true) }))

async function download(url: URL): Promise<string> {
  const { fetcher } = await import('tapbake/plugins/fetcher')
  const downloadDir = await mkdtemp(join(tmpdir(), 'tapbake-index-'))
  try {
    await fetcher().download({ url: url.href, file: 'answer' }, { downloadDir, env: process.env, retries: 1 })
    return await readFile(join(downloadDir, 'answer'), 'utf8')
  } finally {
    await rm(downloadDir, { recursive: true, force: true })
  }
}

/** Reads the layers of some branches through the REST interface of OpenEmbedded's layer index. */
export async function loadLayerIndex(base: string, branchNames: readonly string[]): Promise<IndexedLayer[]> {
  if (!URL.canParse(base)) throw new MetadataError(`BBLAYERS_LAYERINDEX_URL: "${base}" is not a URL`)
  const root = new URL('api/', base.replace(/\/*$/, '/'))
  async function get<Schema extends v.GenericSchema>(schema: Schema, link: string, filter?: string) {
    const url = new URL(filter ? `${link}?filter=${filter}` : link, root)
    const place = url.origin + url.pathname
    if (url.protocol !== root.protocol && !/^https?:$/.test(url.protocol))
      throw new MetadataError(`The layer index at ${root.host} links to ${url.protocol}, which is not the web`)
    if (url.origin === root.origin) Object.assign(url, { username: root.username, password: root.password })
    const answer = v.safeParse(v.pipe(v.string(), v.parseJson(), schema), await download(url))
    if (answer.success) return answer.output as v.InferOutput<Schema>
    throw new MetadataError(`${place} does not answer as a layer index does: ${answer.issues[0].message}`)
  }

  const links = await get(Links, root.href)
  const [branches, items] = await Promise.all([
    get(Branches, links.branches, `name:${branchNames.join('OR')}`),
    get(Items, links.layerItems),
  ])
  const itemsById = new Map(items.map((item) => [item.id, item]))
  const layers: IndexedLayer[] = []
  for (const branch of branchNames.flatMap((name) => branches.filter((one) => one.name === name))) {
    const [entries, edges] = await Promise.all([
      get(LayerBranches, links.layerBranches, `branch__name:${branch.name}`),
      get(Dependencies, links.layerDependencies, `layerbranch__branch__name:${branch.name}`),
    ])
    for (const entry of entries) {
      const item = itemsById.get(entry.layer)
      if (!item || entry.branch !== branch.id) continue
      layers.push({
        name: item.name,
        collection: entry.collection,
        origin: `${root.hostname}:${branch.name}`,
        repository: item.vcs_url,
        gitBranch: entry.actual_branch || branch.name,
        subdirectory: entry.vcs_subdir,
        dependencies: edges
          .filter((edge) => edge.layerbranch === entry.id)
          .map(({ dependency, required }) => ({ name: itemsById.get(dependency)?.name ?? `#${dependency}`, required })),
      })
    }
  }
  return layers
}
