import { stemOf } from '../language/datastore/names.ts'
import type { Read } from './reads.ts'

const MAX_FOLLOWERS = 128
const MAX_CANDIDATES = 512
const MIN_SIGHTINGS = 3
const MIN_SHARE = 0.3

interface Candidate {
  sightings: number
  lastRecipe: number
  /** How often the run had been seen when this key first came up in it. */
  since: number
}

/** The reads that usually follow one read, or the start of one function, until a write makes Python forget. */
export class ReadRun {
  readonly followers: Read[] = []
  private readonly candidates = new Map<string, Candidate>()
  private recipes = 0
  private lastRecipe = -1

  enter(recipe: number): void {
    if (recipe !== this.lastRecipe) this.recipes++
    this.lastRecipe = recipe
  }

  /** Keys such as `RDEPENDS:busybox` come up in one recipe only, and must not be learnt. */
  missed(read: Read): void {
    const { key } = read
    if (this.followers.length >= MAX_FOLLOWERS) return
    if (this.candidates.size >= MAX_CANDIDATES) this.candidates.clear()
    const candidate = this.candidates.get(key) ?? { sightings: 0, lastRecipe: -1, since: this.recipes }
    this.candidates.set(key, candidate)
    if (candidate.lastRecipe === this.lastRecipe) return
    candidate.lastRecipe = this.lastRecipe
    if (++candidate.sightings !== MIN_SIGHTINGS) return
    if (MIN_SIGHTINGS >= (this.recipes - candidate.since) * MIN_SHARE) this.followers.push(read)
    else this.candidates.delete(key)
  }
}

/** Learns which values Python will ask for next, since sending one too many costs far less than a round trip. */
export class ReadAhead {
  private readonly runs = new Map<string, Map<string, ReadRun>>()
  private recipe = 0

  nextRecipe(): void {
    this.recipe++
  }

  run(activity: string, firstKey: string): ReadRun {
    // What follows `RDEPENDS:busybox` follows the same name in the next recipe.
    const start = stemOf(firstKey)
    let runs = this.runs.get(activity)
    if (!runs) {
      runs = new Map()
      this.runs.set(activity, runs)
    }
    let run = runs.get(start)
    if (!run) {
      run = new ReadRun()
      runs.set(start, run)
    }
    run.enter(this.recipe)
    return run
  }
}
