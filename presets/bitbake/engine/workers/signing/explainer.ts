import { basename, dirname } from 'node:path'
import { namesIn } from '../../hashing/caches.ts'
import { readSignatureFile, type SignatureData } from '../../hashing/signature-file.ts'
import {
  type Explanation,
  type HashSettings,
  isStamp,
  type SignableTask,
  type TaskSignature,
} from '../../hashing/types.ts'
import { recipeRef } from '../../metadata/recipes/recipe-info.ts'
import type { Metadata } from '../metadata.ts'
import { type FoundSignature, rootCauses, SignatureFinder } from './signature-finder.ts'

/** What the explainer needs of a signed build. */
export interface SignedBuild {
  readonly tasks: ReadonlyMap<string, SignableTask>
  readonly settings: HashSettings | null
  of(id: string): TaskSignature
  dataOf(id: string): Promise<SignatureData | undefined>
}

/** Compares the signatures of this build with those that earlier builds left. */
export class Explainer {
  private readonly finder: SignatureFinder

  constructor(
    private readonly metadata: Metadata,
    private readonly build: SignedBuild,
  ) {
    this.finder = new SignatureFinder(metadata, async () => [
      ...new Set([...build.tasks.values()].map(({ recipe }) => recipe)),
    ])
  }

  async explain(task: SignableTask): Promise<Explanation> {
    const { settings } = this.build
    if (!settings) return { changes: [], warnings: [] }
    const local = await this.finder.ofTask(task.recipe, task.name)
    // `-S` leaves signature files too, so the last run is the one that still has a stamp.
    const lastRun = local.findLast(hasStamp) ?? local.at(-1)
    return {
      changes: lastRun ? await this.changesSince(lastRun, task) : [],
      warnings: await this.metadata.hosts.primary.run('signatures.unseenCalls', {
        recipe: recipeRef(task.recipe),
        task: task.name,
        ignored: settings.ignored,
      }),
    }
  }

  async describeDifference(task: SignableTask): Promise<string> {
    const { recipe, name } = task
    const { unihash } = this.build.of(task.id)
    const isEarlier = ({ hash }: FoundSignature): boolean => hash !== unihash
    const latest =
      (await this.finder.ofTask(recipe, name)).findLast(isEarlier) ??
      (await this.finder.ofLayers(recipe.pn, name, [], recipe.mc)).findLast(isEarlier)
    const heading = `Task ${recipe.pn}:${name} needs hash ${unihash}`
    if (!latest) return `${heading}, and has no earlier signature to compare with.`
    const changes = await this.changesSince(latest, task)
    return [`${heading}, but its latest signature is ${latest.hash}:`, ...changes].join('\n  ')
  }

  private async changesSince(earlier: FoundSignature, task: SignableTask): Promise<string[]> {
    // The dependencies of this build may not have run yet, so their signatures come from memory, not from files.
    const planned = new Map<string, string>()
    const current = async (id: string): Promise<SignatureData | undefined> => {
      const data = await this.build.dataOf(id)
      for (const [index, dep] of data?.deps.entries() ?? [])
        planned.set(dep.join(), this.build.of(id).hashedDeps[index])
      return data
    }
    const now = await current(task.id)
    if (!now) return []
    return rootCauses(readSignatureFile(earlier.path), now, (name, hash) => {
      const id = planned.get([name, hash].join())
      return id ? current(id) : this.finder.read(name, hash)
    })
  }
}

function hasStamp({ path }: FoundSignature): boolean {
  const stamp = basename(path).replace(/^\.|\.sigdata(?=\.[^.]*$)/g, '')
  return namesIn(dirname(path)).some((name) => name.replace('_setscene.', '.').startsWith(stamp) && isStamp(name))
}
