// Compares what tasks see, in each of our modes and in a checkout of BitBake 2.8, on layers that change as they build.
// usage: node test/compare/freshness.js BITBAKE_CHECKOUT [FIRST_SEED [COUNT [BIN]]]
import { resolve } from 'node:path'
import { MODES, OUR_BIN, play } from '../presets/bitbake/shortcuts/play.js'

const SEEDS_TO_A_DIRECTORY = 25

const [checkout, first = '1', count = '200', bin = OUR_BIN] = process.argv.slice(2)
const remaining = Array.from({ length: Number(count) }, (_, index) => Number(first) + index)
const failed = new Set()
let lines = 0
while (remaining.length > 0) {
  const seeds = remaining.splice(0, SEEDS_TO_A_DIRECTORY)
  const theirs = await play(seeds, { bin: resolve(checkout, 'bin') })
  lines += Object.values(theirs).flat().length
  for (const [mode, options] of Object.entries(MODES)) {
    const ours = await play(seeds, { ...options, bin: resolve(bin) })
    for (const seed of seeds) {
      const at = [...theirs[seed], undefined].findIndex((line, index) => line !== ours[seed][index])
      if (at < 0) continue
      failed.add(seed)
      console.log(`seed ${seed} ${mode}, line ${at + 1}:\n  - ${theirs[seed][at]}\n  + ${ours[seed][at]}`)
    }
  }
}
console.log(`${count} seeds, ${lines} lines, ${failed.size} seeds differ`)
process.exitCode = Number(failed.size > 0 || lines === 0)
