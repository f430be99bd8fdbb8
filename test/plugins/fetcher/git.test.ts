import { spawn } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { can } from '../host.ts'
import { redirect, rig, serve } from './rig.ts'

function gitRig(options = {}) {
  const r = rig(options)
  r.sh('git config --global protocol.file.allow always')
  return { ...r, url: (name = 'tool') => `git+file://${r.p.dir}/up/${name}` }
}

/** Serves `up/` with git's own CGI program. */
const backend =
  ({ p, env }, login?) =>
  (request, response) => {
    if (login && request.headers.authorization !== `Basic ${Buffer.from(login).toString('base64')}`) {
      return response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end()
    }
    const [PATH_INFO, QUERY_STRING = ''] = request.url.split('?')
    const cgi = {
      PATH_INFO,
      QUERY_STRING,
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers['content-type'],
    }
    const child = spawn('git', ['http-backend'], {
      env: {
        ...env,
        ...cgi,
        GIT_PROJECT_ROOT: p.path('up'),
        GIT_HTTP_EXPORT_ALL: '1',
        GIT_PROTOCOL: request.headers['git-protocol'],
      },
    })
    request.pipe(child.stdin)
    response.socket.write('HTTP/1.0 200 OK\r\n')
    child.stdout.pipe(response.socket)
  }

describe.runIf(can('git', 'command -v git'))('git', () => {
  test('takes a branch, a tag, a commit, or the default branch', async () => {
    const { commit, fetch, sh, url } = gitRig()
    const first = commit('tool', 'readme', 'first')
    commit('tool', 'readme', 'tagged')
    sh('cd up/tool; git tag -a -m v1 v1; git checkout -qb side')
    commit('tool', 'readme', 'side')
    sh('git -C up/tool checkout -q main')
    commit('tool', 'readme', 'newest')
    const wanted = { first: { rev: first }, tagged: { tag: 'v1' }, side: { branch: 'side' }, newest: {} }
    for (const [text, keys] of Object.entries(wanted))
      expect(await fetch({ url: url(), into: text, ...keys })).toEqual({ readme: text })
    expect(sh('rm -rf dl; git -C side status -sb')).toBe('## side...origin/side')
  })

  test('a stored clone is updated only for a commit that it lacks', async () => {
    const { commit, fetch, sh, url } = gitRig()
    const first = commit('tool', 'readme', 'first')
    await fetch({ url: url(), rev: first })
    const second = commit('tool', 'readme', 'second')
    expect(await fetch({ url: url(), rev: second, into: 'b' })).toEqual({ readme: 'second' })
    sh('rm -rf up')
    expect(await fetch({ url: url(), rev: first, into: 'c' })).toEqual({ readme: 'first' })
  })

  test('the locks that a killed git left do not stop an update', async () => {
    const { commit, download, fetch, sh, url } = gitRig()
    const { path } = await download({ url: url(), rev: commit('tool', 'readme', 'first') })
    sh(`cd ${path}; touch refs/heads/main.lock packed-refs.lock HEAD.lock`)
    const rev = commit('tool', 'readme', 'second')
    expect(await fetch({ url: url(), rev, branch: 'main' })).toEqual({ readme: 'second' })
  })

  test('a boundary that the stored clone lacks is fetched, and a commit on no branch gets its name', async () => {
    const { commit, download, p, sh, url } = gitRig()
    const [, , rev] = ['one', 'two', 'three'].map((text) => commit('tool', 'readme', text))
    await download({ url: url(), rev })
    const shallow = {
      archive: p.path('cut.tgz'),
      write: true,
      mode: 'prefer-clone',
      boundaries: ['v2'],
      names: ['mine'],
    }
    await expect(download({ url: url(), rev, shallow })).rejects.toThrow('lacks v2')
    sh('git -C up/tool tag v2 HEAD~')
    await download({ url: url(), rev, shallow })
    expect(sh('mkdir cut; tar -xf cut.tgz -C cut; git -C cut log --format=%s refs/shallow/mine')).toBe('three\ntwo')
  })

  test('says what is wrong with a revision', async () => {
    const { commit, fetch, sh, url } = gitRig()
    const first = commit('tool', 'readme', 'first')
    sh('cd up/tool; git checkout -qb release/2')
    const rev = commit('tool', 'readme', 'side')
    sh('git -C up/tool tag v2')
    await expect(fetch({ url: url(), rev, branch: 'main' })).rejects.toThrow(
      'not on the branch main; the commit is on release/2',
    )
    await expect(fetch({ url: url(), rev: 'f'.repeat(40) })).rejects.toThrow('has no commit ffff')
    await expect(fetch({ url: url(), rev: rev.slice(0, 9) })).rejects.toThrow('must be given in full')
    await expect(fetch({ url: url(), branch: 'mian' })).rejects.toThrow(/no branch "mian".*main/)
    await expect(fetch({ url: url(), rev: first, tag: 'v2' })).rejects.toThrow(`the tag v2 names commit ${rev}`)
  })

  test('a revision or host never becomes an option or a shell word', async () => {
    const { commit, fetch, p, url } = gitRig({ commands: { git: 'env git' } })
    commit('tool', 'readme', 'first')
    const hit = `touch ${p.path('hit')}`
    for (const source of [
      { url: url(), rev: `--upload-pack=${hit}` },
      { url: url(), branch: '-x' },
      { url: 'git+ssh://-oProxyCommand=false/a' },
    ]) {
      await expect(fetch(source)).rejects.toThrow('starts with a dash')
    }
    await expect(fetch({ url: `${url()}$(${hit})` })).rejects.toThrow('git failed')
    await expect(fetch({ url: 'git+ext::true' })).rejects.toThrow('cannot be reached by "ext"')
    expect(p.exists('hit')).toBe(false)
  })

  test('a missing client is named', async () => {
    await expect(rig({ env: { PATH: '/nowhere' } }).download({ url: 'git+file:///a' })).rejects.toThrow(
      'the program "git" is needed',
    )
  })

  test('a damaged clone is replaced', async () => {
    const { commit, download, fetch, sh, url } = gitRig()
    const source = { url: url(), rev: commit('tool', 'readme', 'first') }
    sh(`rm ${(await download(source)).path}/HEAD`)
    expect(await fetch(source)).toEqual({ readme: 'first' })
  })

  test.each([{}, { depth: 1 }])(
    'nested submodules come at their recorded commits, and again offline: %j',
    async (keys) => {
      const { commit, fetch, sh, url } = gitRig()
      commit('leaf', 'leaf', 'recorded')
      commit('mid', 'mid', 'recorded')
      sh('cd up/mid; git submodule -q add --name other ../leaf deps/leaf; git commit -qm leaf')
      commit('top', 'top', 'top')
      const rev = sh('cd up/top; git submodule -q add ../mid; git commit -qm mid; git rev-parse HEAD')
      commit('leaf', 'leaf', 'later')
      const source = { url: url('top'), rev, submodules: true, ...keys }
      const expected = { top: 'top', 'mid/mid': 'recorded', 'mid/deps/leaf/leaf': 'recorded' }
      expect(await fetch(source)).toEqual(expected)
      expect(sh('cd out; git status --short; git submodule status --recursive | grep -c "^ "')).toBe('2')
      sh('rm -rf up')
      expect(await fetch({ ...source, into: 'again', keepMetadata: false })).toEqual(expected)
      expect(sh('find again -name .git')).toBe('')
    },
  )

  test('depth fetches no more history than it says, and makes no full clone', async () => {
    const { commit, fetch, p, sh, url } = gitRig()
    const revs = ['a', 'b', 'c', 'd'].map((text) => commit('tool', 'readme', text))
    await fetch({ url: url(), rev: revs[2], branch: 'main', depth: 2 })
    expect(sh('git -C out log --all --format=%s')).toBe('c\nb')
    expect(readdirSync(p.path('dl/git'))).toEqual([])
  })

  test('subpath takes one folder', async () => {
    const { commit, fetch, url } = gitRig()
    commit('tool', 'readme', 'top')
    commit('tool', 'lib/code', 'code')
    expect(await fetch({ url: url(), subpath: 'lib' })).toEqual({ code: 'code' })
    await expect(fetch({ url: url(), subpath: 'nope', into: 'b' })).rejects.toThrow('has no folder nope')
  })

  test("one download folder's tarballs serve another, offline", async () => {
    const r = gitRig({ mirrorTarballs: true })
    const web = await serve(backend(r))
    const source = { url: `git+${web.url}/tool`, rev: r.commit('tool', 'readme', 'first'), branch: 'main' }
    await r.download(source)
    r.sh('mkdir mirror; mv dl/*.tar.gz mirror; rm -rf dl up')
    await expect(r.fetch(source, { offline: true })).rejects.toThrow('the network is off')
    expect(await r.fetch(source, { offline: true, premirrors: [r.p.path('mirror')] })).toEqual({ readme: 'first' })
  })

  test('a mirror that is stale or damaged is passed over', async () => {
    const { commit, download, fetch, p, sh, url } = gitRig({ mirrorTarballs: true })
    await download({ url: url(), rev: commit('tool', 'readme', 'first') })
    sh(
      'mkdir stale torn; cp dl/*.tar.gz stale; echo junk >torn/$(ls stale); git clone -q --bare up/tool old/tool; rm -rf dl',
    )
    const rev = commit('tool', 'readme', 'second')
    const premirrors = [
      p.path('torn'),
      p.path('stale'),
      { from: '/up/', to: 'unused' },
      { from: /\/up\//, to: '/old/' },
    ]
    expect(await fetch({ url: url(), rev }, { premirrors })).toEqual({ readme: 'second' })
  })

  test('a password reaches the server, and is neither stored nor logged', async () => {
    const r = gitRig()
    r.commit('tool', 'readme', 'first')
    const web = await serve(backend(r, 'me:s3cret'))
    await expect(r.fetch({ url: `git+${web.url}/tool` })).rejects.toThrow('git failed')
    expect(await r.fetch({ url: `git+http://me:s3cret@127.0.0.1:${web.port}/tool` })).toEqual({ readme: 'first' })
    expect(r.sh('grep -rl s3cret dl out || true')).toBe('')
    expect(r.messages.join()).not.toContain('s3cret')
  })

  test('redirects are followed within the allow-list only', async () => {
    const r = gitRig({ allowedHosts: ['127.0.0.1'] })
    r.commit('tool', 'readme', 'first')
    const real = await serve(backend(r))
    const probe = '/info/refs?service=git-upload-pack'
    const web = await serve({
      [`/near${probe}`]: redirect(`${real.url}/tool${probe}`),
      [`/far${probe}`]: redirect(`http://localhost:${real.port}/tool${probe}`),
    })
    await expect(r.fetch({ url: `git+${web.url}/far` })).rejects.toThrow('localhost is not among the allowed hosts')
    expect(real.requests).toEqual([])
    expect(await r.fetch({ url: `git+${web.url}/near` })).toEqual({ readme: 'first' })
  })

  test('a remote repository cannot take a local one as its submodule', async () => {
    const r = gitRig()
    r.commit('private', 'key', 'secret')
    r.commit('top', 'top', 'top')
    r.sh('cd up/top; git submodule -q add $PWD/../private; git commit -qm add')
    const web = await serve(backend(r))
    await expect(r.fetch({ url: `git+${web.url}/top`, submodules: true })).rejects.toThrow('points at the local folder')
  })

  test.runIf(can('git-lfs', 'command -v git-lfs')).each([{}, { depth: 1 }])(
    'LFS content is stored, unless lfs is false: %j',
    async (keys) => {
      const { commit, fetch, sh, url } = gitRig()
      commit('tool', 'readme', 'first')
      sh('cd up/tool; git lfs install --local; git lfs track "*.bin"')
      const source = { url: url(), rev: commit('tool', 'big.bin', 'payload'), ...keys }
      expect((await fetch({ ...source, lfs: false, into: 'pointers' }))['big.bin']).toMatch(/^version https/)
      expect((await fetch(source))['big.bin']).toBe('payload')
      sh('rm -rf up')
      expect((await fetch({ ...source, into: 'again' }))['big.bin']).toBe('payload')
    },
  )
})
