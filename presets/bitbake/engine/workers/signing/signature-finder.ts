import { statSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { namesIn } from '../../hashing/caches.ts'
import { compareSignatures } from '../../hashing/compare.ts'
import { readSignatureFile, type SignatureData } from '../../hashing/signature-file.ts'
import type { RecipeInfo } from '../../metadata/recipes/recipe-info.ts'
import type { Metadata } from '../metadata.ts'

const MOST_INDENTS = 12

export interface FoundSignature {
  readonly path: string
  readonly hash: string
}

/** Finds the signature files of earlier builds: among the stamps, then wherever the layers keep them. */
export class SignatureFinder {
  private recipes?: Promise<readonly RecipeInfo[]>

  constructor(
    private readonly metadata: Metadata,
    private readonly listRecipes: () => Promise<readonly RecipeInfo[]>,
  ) {}

  /** Oldest first. */
  async ofTask(recipe: RecipeInfo, task: string): Promise<FoundSignature[]> {
    return byAge(await besideStamps(recipe, task))
  }

  /** Oldest first. With `hashes`, the layers look for those alone. */
  async ofLayers(name: string, task: string | null, hashes: string[] = [], mc = ''): Promise<FoundSignature[]> {
    return byAge(await this.metadata.hosts.primary.run('signatures.findFiles', { name, task, hashes, mc }))
  }

  /** `name` is a dependency's name in a signature: a task's id, or `[mc:NAME:]PN:TASK`. Oldest first. */
  async named(name: string, hashes: string[] = []): Promise<FoundSignature[]> {
    const owner = name.slice(0, name.lastIndexOf(':'))
    const task = name.slice(owner.length + 1)
    const isWanted = ({ hash }: FoundSignature): boolean => hashes.length === 0 || hashes.includes(hash)
    const fromLayers = owner.includes('/')
      ? await this.ofLayers(name, null, hashes)
      : await this.ofLayers(owner.replace(/^mc:[^:]*:/, ''), task, hashes)
    if (fromLayers.length >= Math.max(1, hashes.length)) return fromLayers.filter(isWanted)

    this.recipes ??= this.listRecipes()
    const owners = (await this.recipes).filter(
      ({ id, mc, pn }) => owner === id || owner === (mc ? `mc:${mc}:${pn}` : pn),
    )
    const local = await Promise.all(owners.map((recipe) => besideStamps(recipe, task)))
    return byAge([...local.flat(), ...fromLayers.map(({ path }) => path)]).filter(isWanted)
  }

  async read(name: string, hash: string): Promise<SignatureData | undefined> {
    const [found] = await this.named(name, [hash])
    return found && readSignatureFile(found.path)
  }
}

export type SignatureLookup = (name: string, hash: string) => Promise<SignatureData | undefined>

/** How two signatures differ, with each changed dependency followed down, once, to what changed in it. */
export async function rootCauses(
  before: SignatureData,
  after: SignatureData,
  lookUp: SignatureLookup,
  color = false,
): Promise<string[]> {
  const lines: string[] = []
  const followed = new Set<string>()
  const describe = async (earlier: SignatureData, later: SignatureData, depth: number): Promise<void> => {
    const margin = '  '.repeat(Math.min(depth, MOST_INDENTS))
    const { changes, deps } = compareSignatures(earlier, later, color)
    for (const change of changes) lines.push(...change.split('\n').map((line) => margin + line))
    for (const dep of deps) {
      if (followed.size === followed.add(dep.name).size) continue
      lines.push(`${margin}Dependency ${dep.name} changed from ${dep.before.slice(0, 12)} to ${dep.after.slice(0, 12)}`)
      const [from, to] = [await lookUp(dep.name, dep.before), await lookUp(dep.name, dep.after)]
      if (from && to) await describe(from, to, depth + 1)
      else lines.push(`${margin}  No signature file was found for ${from ? dep.after : dep.before}`)
    }
  }
  await describe(before, after, 0)
  return lines
}

async function besideStamps({ stamp, stampClean }: RecipeInfo, task: string): Promise<string[]> {
  const suffix = `.${task}.sigdata.`
  const paths = namesIn(dirname(stamp))
    .filter((name) => name.replace(/^\./, '').startsWith(basename(stamp) + suffix))
    .map((name) => join(dirname(stamp), name))
  if (!stampClean) return paths
  const { glob } = await import('tinyglobby')
  return [...paths, ...(await glob(`${stampClean}${suffix}*`, { absolute: true, dot: true }))]
}

function byAge(paths: readonly string[]): FoundSignature[] {
  return [...new Set(paths)]
    .map((path) => ({ path, hash: /[0-9a-f]{64}/.exec(basename(path))?.[0] ?? '', time: statSync(path).mtimeMs }))
    .sort((a, b) => a.time - b.time)
}
