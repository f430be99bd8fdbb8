import { execFileSync } from 'node:child_process'
import { chmodSync, lstatSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { createRunner } from 'tapbake'
import { fakeroot, stopServer, wrapCommand } from 'tapbake/plugins/fakeroot'
import { describe, expect, test, vi } from 'vitest'
import { can, EVENTUALLY, processesMentioning, project, startAsUser } from '../host.ts'

const listing = (tar) =>
  execFileSync('tar', ['-tvf', tar, '--numeric-owner'], { encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => line.split(/ +/))
    .map(([mode, owner, size, , , name]) => `${mode} ${owner} ${size} ${name}`)

for (const backend of ['fakeroot', 'pseudo']) {
  describe.skipIf(!can(backend, `command -v ${backend}`))(`${backend}, as an ordinary user`, () => {
    const faked = (run, more = {}) => ({ run, fakeroot: true, ...more })
    const pack = (more) => faked('tar -cf root.tar --sort=name -C root .', more)
    const populate =
      'umask 022; rm -rf root; mkdir root; cd root; touch su; chown 7:8 su; chmod 4755 su; mknod null c 1 3'
    const expected = ['drwxr-xr-x 0/0 0 ./', 'crw-r--r-- 0/0 1,3 ./null', '-rwsr-xr-x 7/8 0 ./su']

    function setUp(tasks, plugins = []) {
      const outer = project()
      const dir = outer.path("it's a é project")
      outer.write(`${dir}/tapbake.config.json`, { plugins: [['fakeroot', { backend }], ...plugins], tasks })
      const build = async (...args) => expect(await startAsUser(dir, args).result).toMatchObject({ exitCode: 0 })
      return { outer, dir, build }
    }

    test('owners, modes and devices last across tasks and runs', async () => {
      const { dir, build } = setUp({ populate: faked(populate), pack: pack(), outside: 'id -u > uid' })
      await build('populate', 'outside')
      await build('pack')
      expect(listing(`${dir}/root.tar`)).toEqual(expected)
      expect(lstatSync(`${dir}/root/null`).isFile()).toBe(true)
      expect(execFileSync('cat', [`${dir}/uid`], { encoding: 'utf8' })).not.toBe('0\n')
      expect(processesMentioning(dir)).toEqual([])
    })

    test('parallel tasks lose nothing', async () => {
      const meet = (n) =>
        faked(
          `mkdir -p root; touch root/${n}; chown ${n}:${n} root/${n}; until [ $(ls root | wc -l) = 3 ]; do sleep 0.1; done`,
        )
      const { dir, build } = setUp({ a: meet(1), b: meet(2), c: meet(3), pack: pack() })
      await build('-j3', 'a', 'b', 'c')
      await build('pack')
      expect(listing(`${dir}/root.tar`).map((line) => line.split(' ')[1])).toEqual(['0/0', '1/1', '2/2', '3/3'])
    })

    test('a new file does not inherit from one that was deleted outside', async () => {
      const { dir, build } = setUp({
        populate: faked('mkdir root; for n in $(seq 20); do mknod root/dev$n c 1 3; chown 7:8 root/dev$n; done'),
        replace: 'umask 022; rm -r root; mkdir root; for n in $(seq 20); do echo > root/new$n; done',
        pack: pack({ deps: ['replace'] }),
      })
      await build('populate')
      await build('pack')
      const files = listing(`${dir}/root.tar`).slice(1)
      expect(files).toHaveLength(20)
      for (const line of files) expect(line).toMatch(/^-rw-r--r-- (?!7\/8)\S+ 1 /)
    })

    test('when the state is damaged, up-to-date tasks run again', async () => {
      const tasks = {
        populate: faked(populate, { outputs: ['root'] }),
        pack: pack({ deps: ['populate'], outputs: ['root.tar'] }),
      }
      const { dir, build } = setUp(tasks, ['signature'])
      await build('populate')
      const state = `${dir}/.tapbake/fakeroot/${backend}`
      for (const name of readdirSync(state))
        if (statSync(`${state}/${name}`).isFile()) writeFileSync(`${state}/${name}`, 'x')
      await build('pack')
      expect(listing(`${dir}/root.tar`)).toEqual(expected)
      expect((await startAsUser(dir, ['--json', 'pack']).result).output).not.toContain('taskStart')
    })

    test('owners are set again when a dependency remakes the same files', async () => {
      const tasks = {
        files: { run: 'mkdir -p root; touch root/a', outputs: ['root'] },
        group: { deps: ['files'] },
        owners: faked('chown 7:8 root/a', { deps: ['group'], inputs: [] }),
        pack: pack({ deps: ['owners'], outputs: ['root.tar'] }),
      }
      const { outer, dir, build } = setUp(tasks, ['signature'])
      await build('pack')
      for (const made of ['root', 'root.tar']) outer.remove(`${dir}/${made}`)
      await build('pack')
      expect(listing(`${dir}/root.tar`)[1]).toContain(' 7/8 ')
    })

    test('SIGKILL leaves no server, and loses nothing of a finished task', async () => {
      const tasks = {
        populate: faked(populate, { outputs: ['root'] }),
        hang: faked('touch started; sleep 100', { deps: ['populate'] }),
        pack: pack({ deps: ['populate'] }),
      }
      const { outer, dir, build } = setUp(tasks, ['signature'])
      const { child } = startAsUser(dir, ['hang'])
      await vi.waitUntil(() => outer.exists(`${dir}/started`), EVENTUALLY)
      child.kill('SIGKILL')
      await vi.waitUntil(() => processesMentioning(dir).length === 0, { ...EVENTUALLY, timeout: 25_000 })
      await build('pack')
      expect(listing(`${dir}/root.tar`)).toEqual(expected)
    })
  })
}

describe('a command of your own', () => {
  function withWrapper() {
    const p = project({
      wrap: '#!/bin/sh\necho "$1 $BASE" >> "${0%/*}/calls"\n[ "$1" = -S ] || WRAPPED=yes exec "$@"\n',
    })
    chmodSync(p.path('wrap'), 0o755)
    return p
  }

  test('wraps only marked tasks, each side with its environment', async () => {
    const p = withWrapper()
    const plugin = fakeroot({
      command: ['./wrap'],
      commandEnv: { BASE: 'base' },
      stopArgs: ['-S'],
      env: { SIDE: 'in' },
      outsideEnv: { SIDE: 'out' },
      dirs: ['state/a'],
    })
    const run = 'echo $SIDE $WRAPPED $OWN'
    const tasks = { inside: { run, fakeroot: { env: { OWN: 'own' }, dirs: ['state/b'] } }, outside: { run } }
    const { outputOf } = await p.run({ plugins: [plugin], tasks }, ['inside', 'outside'])
    expect([outputOf('inside'), outputOf('outside')]).toEqual(['in yes own\n', 'out\n'])
    expect(readdirSync(p.path('state'))).toEqual(['a', 'b'])
    expect(p.read('calls')).toBe('/bin/sh base\n-S base\n')
  })

  test('wraps a worker, and can be configured late', async () => {
    const p = withWrapper()
    const plugin = fakeroot()
    const runner = await createRunner({ cwd: p.dir, config: { plugins: [plugin] } })
    const launcher = { command: [p.path('wrap')], commandEnv: { BASE: 'base' }, stopArgs: ['-S'] }
    plugin.configure(launcher)
    const worker = { argv: ['worker'], env: {}, cwd: p.dir, definition: { fakeroot: true } }
    const wrapped = { argv: [p.path('wrap'), 'worker'], env: { BASE: 'base' } }
    expect(await runner.prepareCommand(worker)).toMatchObject(wrapped)
    expect(wrapCommand(worker, launcher)).toMatchObject(wrapped)
    expect(await stopServer(launcher, { BASE: 'other' })).toBe(true)
    expect(p.read('calls')).toBe('-S other\n')
  })

  test('that is missing fails only the tasks that need it', async () => {
    const tasks = { a: { run: 'true', fakeroot: true }, b: 'true' }
    const result = await project().run({ plugins: [fakeroot({ command: ['./absent'] })], tasks }, ['a', 'b'], {
      keepGoing: true,
    })
    expect(result.statusOf('b')).toBe('succeeded')
    expect(result.failed[0].outcome.failure.message).toMatch(/\.\/absent is missing/)
  })

  test('cannot be combined with a back end', () => {
    expect(() => fakeroot({ backend: 'pseudo', command: ['x'] })).toThrow(/not both/)
  })
})
