import { readdirSync } from 'node:fs'
import { userInfo } from 'node:os'
import { describe, expect, test } from 'vitest'
import { can } from '../host.ts'
import { daemon, freePort, rig, sha256 } from './rig.ts'

const has = (program: string) => can(program, `command -v ${program}`)

test.runIf(has('svnserve'))('svn: pinned and newest revisions from a server that wants a password', async () => {
  const { fetch, sh, p, messages } = rig()
  sh(`svnadmin create root; svn -q checkout file://$PWD/root wc; cd wc; mkdir trunk; echo first >trunk/readme
      svn -q add trunk; svn -q commit -m 1; echo second >trunk/readme; svn -q commit -m 2; cd ../root/conf
      printf '[general]\\nanon-access = none\\npassword-db = passwd\\n' >svnserve.conf; printf '[users]\\nme = s3cret\\n' >passwd`)
  const port = await freePort()
  await daemon(
    port,
    ['svnserve', '-d', '--foreground', '-r', 'root', '--listen-host', '127.0.0.1', '--listen-port', `${port}`],
    p.dir,
  )
  const url = `svn://me:s3cret@127.0.0.1:${port}/trunk`
  expect(await fetch({ url, into: 'new' })).toEqual({ readme: 'second' })
  expect(await fetch({ url, rev: '1', into: 'old' })).toEqual({ readme: 'first' })
  expect(await fetch({ url, rev: '1', into: 'offline' }, { offline: true })).toEqual({ readme: 'first' })
  await expect(fetch({ url, rev: '9' })).rejects.toThrow('No such revision 9')
  expect(messages.join()).not.toContain('s3cret')
})

test.runIf(has('hg'))('hg: revisions, tags, and a mirror tarball', async () => {
  const { fetch, sh, p } = rig({ mirrorTarballs: true })
  const rev = sh(`hg init up; cd up; echo first >readme; hg commit -qAm 1; hg log -T '{node}'`)
  const url = `hg+file://${p.dir}/up`
  expect(await fetch({ url })).toEqual({ readme: 'first' })
  sh('cd up; echo second >readme; hg commit -qm 2; hg tag v2; echo third >readme; hg commit -qm 3')
  expect(await fetch({ url, tag: 'v2', into: 'tag' })).toEqual({ readme: 'second' })
  sh('mkdir mirror; mv dl/*.tar.gz mirror; rm -rf dl up')
  expect(await fetch({ url, rev, into: 'old', keepMetadata: false }, { mirrors: [p.path('mirror')] })).toEqual({
    readme: 'first',
  })
  expect([p.exists('tag/.hg'), p.exists('old/.hg')]).toEqual([true, false])
})

test.runIf(has('brz'))('bzr: pinned and newest revisions', async () => {
  const { fetch, sh, p } = rig()
  sh('brz init -q up; cd up; for text in first second; do echo $text >readme; brz add -q; brz commit -qm $text; done')
  expect(await fetch({ url: `bzr+file://${p.dir}/up` })).toEqual({ readme: 'second' })
  expect(await fetch({ url: `bzr+file://${p.dir}/up`, rev: '1', into: 'old' })).toEqual({ readme: 'first' })
})

test.runIf(has('cvs'))('cvs: a tag is stored, and the head is fetched each time', async () => {
  const { fetch, sh, p } = rig()
  const release = (tag) =>
    sh(`mkdir -p stage; cd stage; echo ${tag} >readme; cvs -Q -d ${p.dir}/root import -m ${tag} tool vendor ${tag}`)
  sh('cvs -Q -d $PWD/root init')
  release('ONE')
  const source = { url: `cvs+file://${p.dir}/root`, module: 'tool' }
  expect(await fetch(source)).toEqual({ readme: 'ONE' })
  release('TWO')
  expect(await fetch(source)).toEqual({ readme: 'TWO' })
  expect(await fetch({ ...source, tag: 'ONE' })).toEqual({ readme: 'ONE' })
})

describe.runIf(can('pyftpdlib', '/usr/bin/python3 -c "import pyftpdlib"'))('ftp', () => {
  async function start(r, ...flags) {
    const port = await freePort()
    await daemon(
      port,
      ['/usr/bin/python3', '-m', 'pyftpdlib', '-i', '127.0.0.1', '-p', `${port}`, '-d', 'pub', ...flags],
      r.p.dir,
    )
    return `127.0.0.1:${port}`
  }

  test('downloads with a login, and reports a missing file', async () => {
    const r = rig({}, { 'pub/sub/a b.txt': 'by ftp' })
    const url = `ftp://me:pw@${await start(r, '-u', 'me', '-P', 'pw')}/sub`
    expect(await r.fetch({ url: `${url}/a%20b.txt`, sha256: sha256('by ftp') })).toEqual({ 'a b.txt': 'by ftp' })
    await expect(r.fetch({ url: `${url}/none` })).rejects.toThrow('550')
    expect(await r.plugin.exists({ url: `${url}/none` }, r.base)).toBe(false)
  })

  test('continues an interrupted download', async () => {
    const content = Buffer.alloc(20_000_000, 'abc')
    const r = rig({}, { 'pub/big': content })
    const source = { url: `ftp://${await start(r)}/big`, sha256: sha256(content) }
    const stop = new AbortController()
    let reached = 0
    const onProgress = ({ done }) => {
      reached = done
      stop.abort()
    }
    await expect(r.download(source, { signal: stop.signal, onProgress })).rejects.toThrow()
    const steps = []
    await r.download(source, { onProgress: ({ done }) => steps.push(done) })
    expect(steps[0]).toBeGreaterThan(reached)
    expect(readdirSync(r.p.path('dl'))).toEqual(['big', 'big.done'])
  })
})

test.runIf(can('sshd', 'command -v sshd && command -v scp && { [ $(id -u) != 0 ] || mkdir -p /run/sshd; }'))(
  'ssh, sftp and git over sshd',
  async () => {
    const r = rig({}, { 'pub/a $(touch hit) *.txt': 'odd', 'pub/tree/b': 'b' })
    const port = await freePort()
    r.sh('for key in host user; do ssh-keygen -q -t ed25519 -N "" -f $key; done')
    const settings = [
      `ListenAddress=127.0.0.1:${port}`,
      `AuthorizedKeysFile=${r.p.path('user.pub')}`,
      'StrictModes=no',
      'PidFile=none',
      'UsePAM=no',
      'Subsystem=sftp internal-sftp',
    ]
    await daemon(
      port,
      [
        r.sh('command -v sshd'),
        '-D',
        '-f',
        '/dev/null',
        '-h',
        r.p.path('host'),
        ...settings.map((each) => `-o${each}`),
      ],
      r.p.dir,
    )
    r.p.write('config', `IdentityFile ${r.p.path('user')}\nUserKnownHostsFile /dev/null\nStrictHostKeyChecking no\n`)
    const commands = Object.fromEntries(['scp', 'sftp', 'ssh'].map((name) => [name, [name, '-F', r.p.path('config')]]))
    const options = { commands, env: { ...r.env, GIT_SSH_COMMAND: `ssh -F ${r.p.path('config')}` } }
    const place = `${userInfo().username}@127.0.0.1:${port}${r.p.dir}`

    for (const scheme of ['ssh', 'sftp']) {
      const url = `${scheme}://${place}/pub/${encodeURIComponent('a $(touch hit) *.txt')}`
      expect(await r.fetch({ url, file: scheme, into: scheme, sha256: sha256('odd') }, options)).toEqual({
        [scheme]: 'odd',
      })
      expect(await r.plugin.exists({ url }, { ...r.base, ...options })).toBe(true)
      expect(await r.plugin.exists({ url: `${url}.none` }, { ...r.base, ...options })).toBe(false)
    }
    expect(await r.fetch({ url: `ssh://${place}/pub/tree`, into: 'tree' }, options)).toEqual({ 'tree/b': 'b' })
    r.commit('tool', 'readme', 'first')
    expect(await r.fetch({ url: `git+ssh://${place}/up/tool` }, options)).toEqual({ readme: 'first' })
  },
)

// No free server exists for these, so each stand-in answers as the tool's manual says.
describe('stand-ins', () => {
  const standIn = (name: string, script: string) => {
    const r = rig({}, { client: script })
    return (source) => r.fetch(source, { commands: { [name]: ['sh', r.p.path('client')] } })
  }

  test('p4 prints the files of the newest change that are not deleted', async () => {
    const fetch = standIn(
      'p4',
      `[ "$1 $2 $3 $4 $P4PASSWD" = "-u me -p localhost:1666 pw" ] || exit 1; shift 4
      case "$*" in
      "changes -m 1 //depot/tool/...") echo "Change 42 on 2020/02/02 by me@here 'text'" ;;
      "files //depot/tool/...@42") echo "//depot/tool/src/a%40b#3 - edit change 42 (text)"; echo "//depot/tool/old#2 - move/delete change 40 (text)" ;;
      "print -o "*) echo "$4" >"$3" ;;
      *) exit 1 ;;
      esac`,
    )
    expect(await fetch({ url: 'p4://me:pw@localhost:1666/depot/tool/...' })).toEqual({
      'src/a@b': '//depot/tool/src/a%40b#3',
    })
  })

  test('repo syncs a manifest', async () => {
    const fetch = standIn(
      'repo',
      'case $1 in init) mkdir -p .repo; echo "$*" >.repo/how ;; sync) mkdir -p app; cp .repo/how app ;; esac',
    )
    expect(await fetch({ url: 'repo+https://localhost/manifests', branch: 'stable', manifest: 'small.xml' })).toEqual({
      'app/how': 'init -m small.xml -b stable -u https://localhost/manifests',
    })
  })

  test('osc checks out the newest revision of a package', async () => {
    const fetch = standIn(
      'osc',
      `grep -q "pass = pw" "$OSC_CONFIG" && [ "$1 $2" = "-A https://localhost" ] || exit 1; shift 2
      case $1 in api) echo '<directory name="app" rev="7" vrev="3">' ;; co) mkdir -p $2/.osc; touch $2/.osc/x; echo "$*" >$2/how ;; esac`,
    )
    expect(await fetch({ url: 'osc://me:pw@localhost/home:me/app' })).toEqual({ how: 'co home:me/app -r 7' })
  })

  test.each(['s3', 'gs'])('%s copies an object', async (name) => {
    const fetch = standIn(name, '[ $1 = cp ] && echo "$2" >"$3"')
    expect(await fetch({ url: `${name}://bucket/key.txt` })).toEqual({ 'key.txt': `${name}://bucket/key.txt` })
  })
})
