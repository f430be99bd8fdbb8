// A plain line gets no shell of its own. That must change nothing that it can see or that the run reports.
import { chmodSync, readdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { LONG, project } from '../helpers.ts'

const SCRIPTS = {
  'bin/show': `echo "$0 $# [$*]"; grep -E '^Sig(Ign|Blk)' /proc/self/status; ls /proc/self/fd; umask; cat; echo e >&2`,
  'bin/environment': `tr '\\0' '\\n' </proc/$$/environ | sed -E '/^TAPBAKE_NO_SH/d; s/^(PPID=)..+/\\1a pid/' | sort`,
  'bin/fail': 'exit "${1:-3}"',
  'bin/crash': 'kill -KILL $$',
  'bin/signal': 'trap "exit 0" "$1"; kill -"$1" 0',
  'bin/parent': `tr '\\0' ' ' </proc/$PPID/cmdline`,
  'bin/echo': 'echo not the builtin',
  'bin/with_env': 'echo a program',
  'bin/plain_line': 'echo a program',
  'other/show': 'echo the other one',
}
const PROGRAMS = [
  ...['show', 'environment', 'fail', 'crash', 'cat', 'bare', 'absent', 'with_env', 'plain_line'],
  ...['bin/show', './bin/bare', './data', './sub', './absent', '/bin/pwd'],
  ...['echo', 'pwd', 'cd', 'exit', 'exec', 'set --', 'umask', 'if', 'done', 'A=b', 'type show'],
]
const WORDS = [
  ...['data', '7', '-n', 'a=b', '%1', 'x,y:@+', '*', '~', '$0', '"a b"', '#', '; show', '|| cat data', '\nabsent'],
  ...['>out', '> out', '>>out', '<data', '< absent', '2>err', '2>&1', '>absent/x', '>sub', '>/dev/stderr', '3>x', '>'],
]
const ENVIRONMENTS = [
  {},
  { ODD: `it's "$HOME" \\ é\n\`x\``, 'not-a-name': 'x' },
  { PATH: 'other:bin:/usr/bin:/bin' },
  { PWD: '/', OLDPWD: '/tmp' },
  { PWD: 'LINK' },
  { IFS: ':', PPID: '1', LINENO: '9' },
  { PS1: 'a', PS4: 'b', ENV: 'data', CDPATH: '/', MAIL: 'x', _: 'y' },
]

function projectWithScripts() {
  const scripts = Object.entries(SCRIPTS).map(([path, text]) => [path, `#!/bin/sh\n${text}\n`])
  const p = project({ ...Object.fromEntries(scripts), 'bin/bare': 'echo no first line\n', data: 'text\n', 'sub/a': '' })
  for (const path of [...Object.keys(SCRIPTS), 'bin/bare']) chmodSync(p.path(path), 0o755)
  symlinkSync('.', p.path('link'))
  return p
}

/** Runs the lines in turn, so that each meets the shell that the one before it has left. */
async function observe(lines, noShortcuts) {
  const p = projectWithScripts()
  const root = p.path('.')
  const tasks = lines.map(({ run, env = {}, cwd }) => {
    const PWD = env.PWD === 'LINK' ? p.path('link') : (env.PWD ?? root)
    return { run, cwd, env: { PATH: `${root}/bin:/usr/bin:/bin`, ...env, PWD, TAPBAKE_NO_SHORTCUTS: noShortcuts } }
  })
  const names = Object.keys(tasks)
  const result = await p.run({ tasks: { ...tasks } }, names, { jobs: 1, keepGoing: true })
  const files = readdirSync(root, { withFileTypes: true }).filter((entry) => entry.isFile())
  const seen = {
    tasks: result.tasks.map(({ name, outcome }) => [tasks[name].run, outcome.failure, result.outputOf(name)]),
    files: files.map(({ name }) => [name, readFileSync(p.path(name), 'utf8')]),
  }
  return JSON.parse(JSON.stringify(seen).replaceAll(root, 'ROOT'))
}

describe.runIf(realpathSync('/bin/sh').endsWith('/dash'))('where /bin/sh is dash', () => {
  test.each([
    ['a plain line has no shell of its own', {}, '0', '/bin/sh '],
    ['it has one without shortcuts', {}, '1', '/bin/sh -c parent '],
    ['it has one where a preloaded library must see its redirections', { LD_PRELOAD: '' }, '0', '/bin/sh -c parent '],
  ])('%s', async (_, env, noShortcuts, parent) => {
    expect((await observe([{ run: 'parent', env }], noShortcuts)).tasks[0][2]).toBe(parent)
  })

  test('generated lines print, write and end the same with and without shortcuts', async () => {
    const line = fc.record({
      run: fc
        .tuple(fc.constantFrom(...PROGRAMS), fc.array(fc.constantFrom(...WORDS), { maxLength: 2 }))
        .map(([program, words]) => [program, ...words].join(' ')),
      env: fc.constantFrom(...ENVIRONMENTS),
      cwd: fc.constantFrom('.', '.', '.', 'sub', 'link'),
    })
    const seed = Number(process.env.TAPBAKE_TEST_SEED ?? 1)
    const lines = fc.sample(line, { seed, numRuns: LONG ? 5000 : 300, unbiased: true })
    expect(await observe(lines, '0')).toEqual(await observe(lines, '1'))
  })

  test('a line fails of a signal to its group, though its program ends well', async () => {
    const lines = ['HUP', 'INT', 'TERM', 'USR1'].map((name) => ({ run: `signal ${name}` }))
    const failuresOf = async (noShortcuts) => (await observe(lines, noShortcuts)).tasks.map(([, failure]) => failure)
    const failures = await failuresOf('0')
    expect(failures.map(({ exitCode, signal }) => exitCode ?? signal)).toEqual([129, 130, 143, 'SIGUSR1'])
    expect(failures).toEqual(await failuresOf('1'))
  })

  test('a program that an earlier task has put further up the PATH is found there', async () => {
    const lines = ['cat data', 'cp other/show bin/cat', 'cat data'].map((run) => ({ run }))
    expect((await observe(lines, '0')).tasks.map(([, , output]) => output)).toEqual(['text\n', '', 'the other one\n'])
  })
})
