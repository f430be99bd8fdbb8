import { basename, dirname, join, resolve } from 'node:path'
import type { RecipeHashes } from '../../hashing/analyse.ts'
import { signingPlan } from '../../hashing/recipe-row.ts'
import { RecordReader } from '../../hashing/records.ts'
import {
  type SignatureData,
  type SignatureOrder,
  signatureData,
  writeSignatureFile,
} from '../../hashing/signature-file.ts'
import type { FileChecksum } from '../../hashing/task-hash.ts'
import type {
  Explanation,
  HashSettings,
  SignableTask,
  Signer,
  SignRequest,
  TaskSignature,
  TaskSigning,
} from '../../hashing/types.ts'
import type { Metadata } from '../metadata.ts'
import type { SourcePaths } from '../types.ts'
import { baseHashesOf } from './base-hash-cache.ts'
import { Explainer, type SignedBuild } from './explainer.ts'
import { signPlan } from './sign-plan.ts'

/** Works out every task's hashes and stamp names, through the handler that BB_SIGNATURE_HANDLER names. */
export async function signTasks(metadata: Metadata, request: SignRequest): Promise<Signer> {
  const { settings, folder } = await metadata.hosts.primary.run('signatures.begin', null)
  const hashes = settings ? await baseHashesOf(metadata, request, settings, folder) : new Map()
  metadata.onSources?.(sourcesOf([...hashes.values()], metadata.topdir))
  const checksums = settings ? await checksumsOf(metadata, request, settings, hashes) : {}
  const plan = signingPlan(request, hashes, checksums)
  const signatures = await signPlan(metadata.hosts.primary, plan, {
    mayRemember: metadata.takesShortcuts && (settings?.isBuiltIn ?? false),
    folder,
  })
  const tasks = new Map(request.tasks.map((task) => [task.id, task]))
  return new BuildSigner(metadata, tasks, settings, hashes, signatures, join(folder, 'handler-state'))
}

function sourcesOf(recipes: readonly RecipeHashes[], topdir: string): SourcePaths {
  const absolute = (path: string): string => resolve(topdir, path)
  return {
    files: recipes.flatMap(({ files }) => files.absent).map(absolute),
    trees: recipes.flatMap(({ files }) => Object.values(files.paths).flat()).map(absolute),
  }
}

async function checksumsOf(
  metadata: Metadata,
  { tasks, extraInputs = {} }: SignRequest,
  { skippedFolders }: HashSettings,
  hashes: ReadonlyMap<string, RecipeHashes>,
): Promise<Record<string, FileChecksum[]>> {
  const lists = tasks.flatMap(({ id, recipe, name }) => {
    const list = hashes.get(recipe.id)?.files.paths[name]
    return list ? [[id, list] as const] : []
  })
  const checksums =
    lists.length > 0 ? await metadata.hosts.primary.run('signatures.checksums', { lists, skippedFolders }) : {}
  // As files, they have a place in BitBake's format for signatures.
  for (const [id, inputs] of Object.entries(extraInputs)) checksums[id] = [...(checksums[id] ?? []), ...inputs]
  return checksums
}

class BuildSigner implements Signer, SignedBuild {
  private readonly records = new RecordReader()
  private readonly explainer: Explainer
  /** Settles when the state file is up to date; unset while it is not. */
  private published?: Promise<void>

  constructor(
    private readonly metadata: Metadata,
    readonly tasks: ReadonlyMap<string, SignableTask>,
    readonly settings: HashSettings | null,
    private readonly hashes: ReadonlyMap<string, RecipeHashes>,
    private readonly signatures: Record<string, TaskSignature>,
    private readonly stateFile: string,
  ) {
    this.explainer = new Explainer(metadata, this)
    metadata.requests.serve('signatures.write', (order: SignatureOrder) => this.write(order))
  }

  of(id: string): TaskSignature {
    return this.signatures[this.task(id).id]
  }

  async forTask(id: string): Promise<TaskSigning> {
    this.published ??= this.metadata.hosts.primary.run('signatures.publish', this.stateFile)
    await this.published
    const { taskHash, unihash } = this.of(id)
    const { baseHashes = {}, record } = this.hashes.get(this.task(id).recipe.id) ?? {}
    return { taskHash, unihash, baseHashes, record, settings: this.settings, stateFile: this.stateFile }
  }

  async recordRun(id: string): Promise<void> {
    for (const order of await this.orders([id])) await this.write(order)
  }

  async recordPass(id: string): Promise<void> {
    for (const order of await this.orders([id])) {
      await this.write({ ...order, path: join(dirname(order.path), `.${basename(order.path)}`) })
    }
  }

  async updateUnihash(ids: readonly string[], unihash: string, restored: readonly string[]): Promise<string[]> {
    const kept = Object.fromEntries(restored.map((id) => [id, this.of(id).unihash]))
    const updated = await this.metadata.hosts.primary.run('signatures.updateUnihash', { ids, unihash, restored: kept })
    this.published = undefined
    const changed: string[] = []
    for (const [id, signature] of Object.entries(updated)) {
      const isDependent = !ids.includes(id)
      if (isDependent && id in kept) continue
      if (isDependent && signature.unihash !== this.of(id).unihash) changed.push(id)
      this.signatures[id] = signature
    }
    return changed
  }

  async writeSignatureFiles(options: readonly string[]): Promise<void> {
    const byRecipe = new Map<string, SignatureOrder[]>()
    for (const order of await this.orders([...this.tasks.keys()])) {
      const key = `${order.record.file}:${order.record.line}`
      byRecipe.set(key, [...(byRecipe.get(key) ?? []), order])
    }
    await this.metadata.hosts.spread('signatures.write', [...byRecipe.values()])
    await this.metadata.hosts.primary.run('signatures.dumped', options)
  }

  async describeDifferences(ids: readonly string[]): Promise<string> {
    const paragraphs: string[] = []
    for (const id of ids) paragraphs.push(await this.explainer.describeDifference(this.task(id)))
    return paragraphs.join('\n\n')
  }

  explain(id: string): Promise<Explanation> {
    return this.explainer.explain(this.task(id))
  }

  async dataOf(id: string): Promise<SignatureData | undefined> {
    const [order] = await this.orders([id])
    return order && signatureData(order, this.records, this.metadata.release.signatures)
  }

  close(): Promise<void> {
    return this.metadata.hosts.primary.run('signatures.end', null)
  }

  private task(id: string): SignableTask {
    const task = this.tasks.get(id)
    if (!task) throw new Error(`${id} was not signed, as it is not in the build`)
    return task
  }

  private orders(ids: readonly string[]): Promise<SignatureOrder[]> {
    return this.metadata.hosts.primary.run('signatures.orders', ids)
  }

  private write(order: SignatureOrder): Promise<void> {
    const rules = this.metadata.release.signatures
    return writeSignatureFile(order.path, signatureData(order, this.records, rules), rules)
  }
}
