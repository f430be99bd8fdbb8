import { Readable } from 'node:stream'
import { fetcher } from 'tapbake/plugins/fetcher'
import { signature } from 'tapbake/plugins/signature'
import { describe, expect, test } from 'vitest'
import { rig, serve, sha256, textsIn } from './rig.ts'

const failureOf = (result) => result.failed[0]?.outcome.failure.message

test('as the only plugin, it fetches before run and reports progress', async () => {
  const { p } = rig()
  const web = await serve({ '/a.txt': (_, response) => response.end('text') })
  const tasks = { all: { fetch: { url: `${web.url}/a.txt`, into: 'src' }, run: 'cp src/a.txt copy' } }
  const result = await p.run({ plugins: [fetcher()], tasks })
  expect(p.read('copy')).toBe('text')
  expect(result.events).toContainEqual(
    expect.objectContaining({ type: 'taskProgress', done: 4, total: 4, unit: 'bytes' }),
  )
  expect(result.messages.join()).toContain(`sha256: '${sha256('text')}',`)
})

test('a download takes no job slot', async () => {
  const { p } = rig()
  let finish: () => void
  const finished = new Promise((resolve) => {
    finish = resolve
  })
  const web = await serve({ '/a': (_, response) => finished.then(() => response.end('x')) })
  const tasks = { slow: { fetch: `${web.url}/a` }, other: { run: () => finish() } }
  expect((await p.run({ plugins: [fetcher()], jobs: 1, tasks }, ['slow', 'other'])).status).toBe('succeeded')
})

test('two processes share a download folder', async () => {
  const { p } = rig()
  let release: () => void
  const web = await serve({
    '/a': (_, response) => {
      release = () => response.end('text')
    },
  })
  const config = {
    plugins: [['fetcher', { downloadDir: '../dl' }]],
    tasks: { all: { fetch: { url: `${web.url}/a`, into: 'src' } } },
  }
  const runs = ['one', 'two'].map((cwd) => {
    p.write(`${cwd}/tapbake.config.json`, config)
    return p.start(['--json', 'all'], { cwd })
  })
  await Promise.any(runs.map((run) => run.waitFor('Waiting for process')))
  await expect.poll(() => release, { timeout: 120_000 }).toBeDefined()
  release()
  await Promise.all(runs.map(({ result }) => result))
  expect([p.read('one/src/a'), p.read('two/src/a'), web.paths()]).toEqual(['text', 'text', ['/a']])
})

test("a new version replaces the old one's files, and leaves the user's", async () => {
  const { p, sh } = rig({}, { 'v1/old/gone': '1', 'v1/both': '1', 'v2/both': '2' })
  sh('tar -C v1 -cf v1.tar .; tar -C v2 -cf v2.tar .')
  const run = (url) => p.run({ plugins: [fetcher()], tasks: { all: { fetch: { url, into: 'src' } } } })
  await run('v1.tar')
  p.write('src/mine', 'mine')
  expect((await run('absent.tar')).status).toBe('failed')
  expect(p.exists('src/old/gone')).toBe(true)
  await run('./v2.tar')
  expect([textsIn(p.path('src')), p.exists('src/old')]).toEqual([{ both: '2', mine: 'mine' }, false])
})

test('it will not unpack through a link from an earlier archive, or over a repository', async () => {
  const { p, sh, commit } = rig({}, { 'a.txt': 'x', 'outside/kept': 'kept' })
  sh('mkdir stage; ln -s ../outside stage/vendor; tar -C stage -cf a.tar vendor')
  const run = (fetch) => p.run({ plugins: [fetcher()], tasks: { all: { fetch } } })
  expect(
    failureOf(
      await run([
        { url: 'a.tar', into: 'src' },
        { url: 'a.txt', into: 'src/vendor' },
      ]),
    ),
  ).toContain('leads out')
  commit('tool', 'readme', 'theirs')
  commit('mine', 'readme', 'mine')
  expect(failureOf(await run({ url: 'git+file:up/tool', into: 'up/mine' }))).toContain('already holds a repository')
  expect([p.exists('outside/a.txt'), p.read('up/mine/readme')]).toEqual([false, 'mine'])
})

describe('with signatures', () => {
  const build = (p, fetch, options = {}) =>
    p.run({
      plugins: [fetcher(options), signature()],
      tasks: { sources: { fetch }, all: { deps: ['sources'], run: 'cat src/* >out', outputs: ['out'] } },
    })

  test('a fetch runs again only when its source or its folder changes', async () => {
    const { p } = rig({}, { 'a.txt': 'one' })
    const ran = async () => (await build(p, { url: 'a.txt', into: 'src' })).ran
    expect([await ran(), await ran()]).toEqual([['sources', 'all'], []])
    p.write('a.txt', 'two')
    expect([await ran(), p.read('out')]).toEqual([['sources', 'all'], 'two'])
    p.remove('src')
    expect(await ran()).toContain('sources')
  })

  test('a branch is followed, unless revisions are cached', async () => {
    const { p, commit, sh } = rig()
    const fetch = { url: 'git+file:up/tool', branch: 'main', into: 'src' }
    commit('tool', 'readme', 'first')
    await build(p, fetch)
    sh('touch src/readme; git -C src status')
    expect((await build(p, fetch)).ran).toEqual([])
    commit('tool', 'readme', 'second')
    expect((await build(p, fetch, { revisions: 'cache' })).ran).toEqual([])
    await build(p, fetch)
    expect(p.read('out')).toBe('second')
  })

  test('a password stays out of the stamps', async () => {
    const { p, sh } = rig()
    const web = await serve({ '/a': 'x' })
    expect(
      (await build(p, { url: `http://me:s3cret@127.0.0.1:${web.port}/a`, headers: { key: 's3cret' }, into: 'src' }))
        .status,
    ).toBe('succeeded')
    expect(sh('grep -rl s3cret . || true')).toBe('')
  })
})

test('a plugin adds a scheme, and gets checksums, revisions and the offline fallback with it', async () => {
  const { p } = rig()
  const scheme = {
    latestRevision: async () => '7',
    download: ({ url, source }, target) =>
      target.save(Readable.from([`${url.host} ${source.rev} ${source.options.word}`])),
  }
  const notes = {
    name: 'notes',
    apply: (runner) =>
      runner
        .findPlugin('fetcher')
        .hooks.scheme.for('note')
        .tap('notes', () => scheme),
  }
  const tasks = { all: { fetch: { url: 'note://shelf/a.txt', options: { word: 'hello' }, into: 'src' } } }
  await p.run({ plugins: [notes, fetcher()], tasks })
  expect(p.read('src/a.txt')).toBe('shelf 7 hello')
  scheme.latestRevision = async () => '8'
  await p.run({ plugins: [notes, fetcher()], tasks })
  expect(p.read('src/a.txt')).toBe('shelf 8 hello')
  p.remove('src')
  await p.run({ plugins: [notes, fetcher({ offline: true })], tasks })
  expect(p.read('src/a.txt')).toBe('shelf 8 hello')
})

test.each([
  [{ url: 'a', sha256: 'abc' }, 'fetch.sha256: expected 64 hexadecimal digits'],
  [[{ url: 'a', intoo: 'b' }], /intoo: unknown key.*into/],
  [{ url: 'a', file: '../b' }, 'relative path without'],
  [{ url: 'https://localhost/a.git', branch: 'main' }, 'start the URL with git+https:'],
  [{ url: 'git@localhost:a/b.git' }, 'write it as git+ssh://git@localhost/a/b.git'],
  [{ url: 'git+https://localhost/a', sha256: sha256('') }, '"sha256" does not apply to git'],
  [{ url: 'a.tar', strip: 1 }, '"strip" needs "into"'],
])('%j is refused before anything runs', async (fetch, message) => {
  await expect(rig().p.run({ plugins: [fetcher()], tasks: { all: { fetch } } })).rejects.toThrow(message)
})

test('an unknown scheme suggests the near one', async () => {
  const result = await rig().p.run({ plugins: [fetcher()], tasks: { all: { fetch: 'htps://localhost/a' } } })
  expect(failureOf(result)).toMatch(/scheme "htps".*"https?"/)
})
