import { readFileSync } from 'node:fs'
import { cache } from 'tapbake/plugins/cache'
import { signature } from 'tapbake/plugins/signature'
import { expect } from 'vitest'
import { EVENTUALLY, project } from '../host.ts'
import { chain } from './graph.ts'

/** Builds in a new checkout with an empty local cache. */
export async function build(remote, source: string | Buffer = '1', plugins = []) {
  const p = project({ source })
  const patient = cache({ remote: { timeoutMs: EVENTUALLY.timeout, ...remote } })
  const result = await p.run({ plugins: [signature(), patient, ...plugins], tasks: chain }, ['app'])
  expect(result.status).toBe('succeeded')
  expect(readFileSync(p.path('app')).equals(Buffer.from(source))).toBe(true)
  return result
}
