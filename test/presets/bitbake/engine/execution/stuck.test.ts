import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { packagePath } from 'tapbake'
import { describe, expect, onTestFinished, test } from 'vitest'
import { BuildFolder } from './build-folder.ts'

/** It never returns to the interpreter, so no signal handler of Python's gets to run. */
const STUCK = `    import itertools
    open(d.getVar('TOPDIR') + '/stuck', 'w').close()
    any(itertools.repeat(0))
`
const inHandler = (event: string) => ({
  'conf/local.conf': 'INHERIT += "stuck"\n',
  'meta/classes/stuck.bbclass': `addhandler stuck\nstuck[eventmask] = "${event}"\npython stuck() {\n${STUCK}}\n`,
})
const PLACES = {
  'a recipe that is being parsed': { 'meta/recipes/app_1.0.bb': `python () {\n${STUCK}}\n` },
  'a task': { 'meta/recipes/app_1.0.bb': `python do_compile() {\n${STUCK}}\n` },
  'the configuration': inHandler('bb.event.ConfigParsed'),
  'a handler during the build': inHandler('bb.runqueue.runQueueTaskStarted'),
  'a handler after the build': inHandler('bb.event.BuildCompleted'),
}

describe.each(['presets/bitbake/bin/bitbake', 'bin/tapbake'])('one SIGTERM ends %s', (command) => {
  test.each(Object.entries(PLACES))('with Python stuck in %s, and leaves no process', async (_, files) => {
    const config = JSON.stringify({ presets: ['bitbake'] })
    const folder = new BuildFolder({ 'tapbake.config.json': config, 'meta/recipes/app_1.0.bb': '', ...files })
    const env = { PATH: '/usr/bin:/bin', LC_ALL: 'C.UTF-8', TAPBAKE_BITBAKE_RELEASE: '2.8' }
    const child = spawn(process.execPath, [packagePath(command), 'app'], { cwd: folder.dir, env, stdio: 'ignore' })
    onTestFinished(() => {
      for (const pid of folder.processes()) process.kill(pid, 'SIGKILL')
    })
    await folder.appears('stuck')
    child.kill('SIGTERM')
    const [exitCode] = await once(child, 'exit')
    expect(exitCode).toBeGreaterThan(0)
    await folder.allProcessesEnd()
  })
})
