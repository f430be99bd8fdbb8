import { createRunner } from 'tapbake'
import { test } from 'vitest'
import { play } from './generated/play.ts'

const FIRST_SEED = Number(process.env.TAPBAKE_TEST_SEED ?? 1)
const SEEDS = process.env.TAPBAKE_LONG_TESTS ? 2000 : 60

/** Each has found a fault. */
const TELLING_SEEDS = [302, 470, 480, 517, 650, 1812]

test.each([...new Set([...Array.from({ length: SEEDS }, (_, index) => FIRST_SEED + index), ...TELLING_SEEDS])])(
  "seed %i: the result is a clean build's, and no edit is lost",
  (seed) => play(seed, createRunner),
)
