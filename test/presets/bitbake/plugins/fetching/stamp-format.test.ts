import { execFileSync } from 'node:child_process'
import { describe, expect, test } from 'vitest'
import { PICKLED_STAMPS } from '../../../../../presets/bitbake/plugins/fetching/stamp-format.ts'
import { can } from '../../../../plugins/host.ts'

const SUMS = { md5: '1'.repeat(32), sha256: '2'.repeat(64), sha1: '3'.repeat(40), sha512: 'a'.repeat(128) }
const python = (code: string, input) => execFileSync('python3', ['-c', `import json, pickle, sys; ${code}`], { input })

describe.runIf(can('python3', 'command -v python3'))('.done stamps', () => {
  test('Python reads what is written', () => {
    const written = PICKLED_STAMPS.write({ ...SUMS, url: 'left out' })
    expect(JSON.parse(python('print(json.dumps(pickle.load(sys.stdin.buffer)))', written).toString())).toEqual(SUMS)
  })

  test('what Python writes is read, and an empty stamp vouches for nothing', () => {
    const pickled = python('pickle.dump(json.load(sys.stdin), sys.stdout.buffer, 2)', JSON.stringify(SUMS))
    expect(PICKLED_STAMPS.read(pickled)).toEqual(SUMS)
    expect(PICKLED_STAMPS.read(Buffer.alloc(0))).toEqual({})
  })
})
