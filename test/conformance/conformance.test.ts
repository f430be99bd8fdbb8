import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { describe, expect, it } from 'vitest'

const folder = (...parts: string[]) => packagePath(['test/conformance', ...parts].join('/'))

const play = (file: string) =>
  new Promise<string>((resolve) => {
    const args = [folder('run'), '--bin', packagePath('presets/bitbake/bin'), file]
    execFile(process.execPath, args, (_, stdout, stderr) => resolve(stdout + stderr))
  })

describe.each(readdirSync(folder('cases')))('conformance: %s', (group) => {
  it.concurrent.for(readdirSync(folder('cases', group)))('%s', { timeout: 240_000 }, async (name, { skip }) => {
    const report = await play(folder('cases', group, name))
    skip(report.startsWith('SKIP'), report.split('\n', 1)[0])
    expect(report.endsWith('1 passed, 0 failed, 0 skipped\n'), report).toBe(true)
  })
})
