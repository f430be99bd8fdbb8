import { writeFileSync } from 'node:fs'
import type { RunnerEvent } from 'tapbake'
import { expect, onTestFinished, test, vi } from 'vitest'
import { OutOfMemoryKills } from '../../../../../presets/bitbake/plugins/execution/memory.ts'
import { Reminders } from '../../../../../presets/bitbake/plugins/log/reminders.ts'
import { BuildFolder } from './build-folder.ts'

/** Builds recipes that all fail, and gives the errors of each. */
async function errorsOf(recipes: Record<string, string>) {
  const files = Object.entries(recipes).map(([name, text]) => [`meta/recipes/${name}_1.0.bb`, text])
  const { status, output } = await new BuildFolder(Object.fromEntries(files)).bitbake('-k', 'world')
  expect(status).toBe(1)
  const messages = output.split(/^(?=ERROR|NOTE|Summary)/m)
  return (name: string) => messages.filter((text) => text.startsWith(`ERROR: ${name}-1.0`)).join('')
}

test('a task that SIGKILL ends says so, whichever of its processes got it', async () => {
  const killed = {
    shell: 'do_compile() {\n    kill -9 $$\n}\n',
    command: "do_compile() {\n    sh -c 'kill -9 $$'\n}\n",
    python: 'python do_compile() {\n    os.kill(os.getpid(), 9)\n}\n',
    child: "python do_compile() {\n    import subprocess\n    subprocess.check_call('kill -9 $$', shell=True)\n}\n",
  }
  const errors = await errorsOf({ ...killed, other: 'do_compile() {\n    exit 9\n}\n' })
  for (const name in killed) expect(errors(name)).toMatch(/killed by SIGKILL\. .*memory/i)
  expect(errors('other')).toContain('exit code 9')
  expect(errors('other')).not.toContain('SIGKILL')
})

test("whether memory ran out follows the kernel's count of its kills", () => {
  const counter = new BuildFolder().path('memory.events')
  const verdict = (before: string, after: string, wasKilled: boolean) => {
    writeFileSync(counter, before)
    const explain = new OutOfMemoryKills([counter]).watch()
    writeFileSync(counter, after)
    return explain(wasKilled)
  }
  expect(verdict('oom 9\noom_kill 3\n', 'oom 9\noom_kill 4\n', true)).toMatch(/SIGKILL\. Memory ran out.*a process/)
  // make and gcc turn the death of a compiler into an ordinary failure.
  expect(verdict('oom_kill 0\n', 'oom_kill 2\n', false)).toMatch(/^Memory ran out.*2 processes/)
  expect(verdict('oom_kill 3\n', 'oom_kill 3\n', true)).toContain('Memory did not run out')
  expect(verdict('oom_kill 3\n', 'oom_kill 3\n', false)).toBeUndefined()
  expect(verdict('', '', true)).toContain('does not tell')
})

test('"Argument list too long" names the variable', async () => {
  const huge = 'SMALL = "x"\nHUGE = "${@\'x\' * 200000}"\n'
  const errors = await errorsOf({
    exported: `${huge}export HUGE\n`,
    argument: `${huge}do_compile() {\n    helper\n}\nhelper() {\n    /bin/true \${SMALL} \${HUGE}\n}\n`,
    python: `${huge}python do_compile() {\n    bb.process.run(['true', d.getVar('HUGE')])\n}\n`,
  })
  expect(errors('exported')).toMatch(/too long: HUGE \(200,004 bytes\) is exported\./)
  for (const name of ['argument', 'python'])
    expect(errors(name)).toMatch(/too long: HUGE \(200,000 bytes\) is used by do_compile\./)
})

test('a long task is named again with its last line, ever less often, until it ends', () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const said: string[] = []
  const reminders = new Reminders(({ name }, news) => said.push(`${name} ${news}`))
  const [talker, mute] = [{ name: 'talker' }, { name: 'mute' }]
  const tell = (type, task, text?) => reminders.observe({ type, task, text } as RunnerEvent)
  const after = (minutes) => {
    vi.advanceTimersByTime(minutes * 60_000)
    return said.splice(0)
  }
  tell('taskStart', talker)
  tell('taskStart', mute)
  tell('taskOutput', talker, 'first\n10%\r20')
  tell('taskOutput', talker, '%\x1b[0m\n')
  expect(after(0.9)).toEqual([])
  expect(after(0.1)).toEqual([
    expect.stringMatching(/^talker is still.*: 20%$/),
    expect.stringMatching(/^mute.*nothing/),
  ])
  tell('taskEnd', mute)
  // At 2, 4, 8, 16 and 24 minutes.
  expect(after(29)).toHaveLength(5)
  tell('taskEnd', talker)
  expect(after(60)).toEqual([])
})
