import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { describe, expect, onTestFinished, test } from 'vitest'
import { buildFolder, Folder } from '../../services/rig.ts'

const layers = (folder: Folder, ...args: string[]) => folder.ok('bitbake-layers', ...args)

async function collections(folder: Folder): Promise<string> {
  return (await folder.ok('bitbake-getvar', '--value', 'BBFILE_COLLECTIONS')).trim()
}

test('create-layer makes a layer that builds', async () => {
  const folder = buildFolder()
  await layers(folder, 'create-layer', 'meta-c++', '-a', '-i', 'mine', '-p', '7', '-e', 'demo', '-v', '1.10')
  expect(await layers(folder, 'show-layers')).toMatch(/^mine +<dir>\/meta-c\+\+ +7$/m)
  expect(await folder.ok('bitbake', 'demo')).toContain('This is demo 1.10')
  await expect(layers(folder, 'create-layer', 'meta-c++')).rejects.toThrow('exists already')
  await expect(layers(folder, 'create-layer', 'x', '-e', 'a_b')).rejects.toThrow(`"a_b" cannot be the recipe's name`)
  expect(existsSync(folder.path('x'))).toBe(false)
})

test('a layer that breaks parsing can be forced in, and removed again', async () => {
  const folder = buildFolder({ 'meta-bad/conf/layer.conf': 'nonsense\n' })
  const before = folder.read('conf/bblayers.conf')
  await expect(layers(folder, 'add-layer', 'meta-bad')).rejects.toThrow('meta-bad/conf/layer.conf:1')
  await layers(folder, 'add-layer', 'meta')
  expect(folder.read('conf/bblayers.conf')).toBe(before)
  await layers(folder, '-F', 'add-layer', 'meta-bad')
  await expect(layers(folder, 'show-layers')).rejects.toThrow('nonsense')
  await layers(folder, 'remove-layer', 'meta-b*')
  expect(await collections(folder)).toBe('base')
})

test('variants and multiconfigs are listed on request', async () => {
  const folder = buildFolder({
    'conf/local.conf': 'BBMULTICONFIG = "arm"\ninclude conf/multiconfig/${BB_CURRENT_MC}.conf\n',
    'conf/multiconfig/arm.conf': 'PV = "7"\n',
    'meta/classes/native.bbclass': '',
    'meta/recipes/fig.bb': 'BBCLASSEXTEND = "native"\n',
  })
  expect(await layers(folder, 'show-recipes', '-r', '--show-variants')).toMatch(/===\nfig\nfig-native\n$/)
  expect(await layers(folder, 'show-recipes', '--mc', 'arm')).toMatch(/===\nfig:\n {2}meta +7\n$/)
  expect(await folder.ok('bitbake-getvar', '--value', '-r', 'mc:arm:fig-native', 'PF')).toBe('fig-native-7-r0\n')
  await expect(layers(folder, 'show-recipes', '--mc', 'mips')).rejects.toThrow(/ERROR: .*mips/)
})

test('bad usage exits with 2, and a place that is no build directory with 1', async () => {
  const folder = new Folder()
  expect(await folder.run('bitbake-layers', 'show-layer')).toMatchObject({
    status: 2,
    output: expect.stringContaining('show-layers'),
  })
  expect(await folder.run('bitbake-layers', 'remove-layer', 'x')).toMatchObject({
    status: 1,
    output: expect.stringContaining('conf/bblayers.conf'),
  })
})

describe('a layer index', () => {
  const layerConf = (name: string, needs: string) =>
    `BBFILE_COLLECTIONS += "${name}"\nBBFILE_PATTERN_${name} = ""\nLAYERDEPENDS_${name} = "${needs}"\n`

  async function repository(branch: string, files: Record<string, string>): Promise<string> {
    const folder = new Folder(files)
    const commit = 'git -c user.name=Test -c user.email=test@mail.invalid commit -q --allow-empty -m'
    await folder.ok('sh', '-c', `git init -q -b ${branch} && git add . && ${commit} one && ${commit} two`)
    await folder.ok('git', 'clone', '-q', '--bare', '.', `${branch}.git`)
    return `file://${folder.path(`${branch}.git`)}`
  }

  /** Answers as the REST interface of layerindex-web does. `jam` needs `sugar` and the core, and recommends `spice`. */
  async function indexedBuild(changes: object = {}) {
    const pantry = await repository('cases', {
      'meta-jam/conf/layer.conf': layerConf('jam', 'base sugar'),
      'meta-sugar/conf/layer.conf': layerConf('sugar', 'base'),
    })
    const spice = await repository('stable', { 'conf/layer.conf': layerConf('spice', '') })
    const entry = (id: number, collection: string, more = {}) => ({
      id: 10 + id,
      layer: id,
      branch: 5,
      collection,
      ...more,
    })
    const tables: Record<string, object[]> = {
      'branches/?filter=name:cases': [{ id: 5, name: 'cases' }],
      'branches/?filter=name:other': [],
      'layerItems/': [
        { id: 1, name: 'meta-jam', vcs_url: pantry },
        { id: 2, name: 'meta-sugar', vcs_url: pantry },
        { id: 3, name: 'meta-spice', vcs_url: spice },
        { id: 4, name: 'the-core', vcs_url: '/nowhere' },
      ],
      'layerBranches/?filter=branch__name:cases': [
        entry(1, 'jam', { vcs_subdir: 'meta-jam', actual_branch: '', ...changes }),
        entry(2, 'sugar', { vcs_subdir: 'meta-sugar', actual_branch: '' }),
        entry(3, 'spice', { vcs_subdir: '', actual_branch: 'stable' }),
        entry(4, 'base', { vcs_subdir: 'meta', actual_branch: '' }),
      ],
      'layerDependencies/?filter=layerbranch__branch__name:cases': [
        { id: 1, layerbranch: 11, dependency: 4, required: true },
        { id: 2, layerbranch: 11, dependency: 2, required: true },
        { id: 3, layerbranch: 11, dependency: 3, required: false },
        { id: 4, layerbranch: 12, dependency: 4, required: true },
      ],
    }
    const server = createServer(({ url = '', headers }, response) => {
      const names = ['branches', 'layerItems', 'layerBranches', 'layerDependencies']
      const links = Object.fromEntries(names.map((name) => [name, `http://${headers.host}/index/api/${name}/`]))
      const answer = url === '/index/api/' ? links : tables[url.replace('/index/api/', '')]
      response.end(answer ? JSON.stringify(answer) : '<html>')
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void server.close())
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/index`
    const settings = `BBLAYERS_LAYERINDEX_URL = "${url}"\nBBLAYERS_FETCH_DIR = "\${TOPDIR}/fetched"\n`
    return buildFolder({ 'conf/local.conf': settings })
  }

  test('layerindex-fetch clones into BBLAYERS_FETCH_DIR what the build lacks, and adds it', async () => {
    const folder = await indexedBuild()
    await layers(folder, 'layerindex-fetch', 'meta-jam')
    expect(await collections(folder)).toBe('base sugar spice jam')
    expect(await layers(folder, 'show-layers')).toMatch(/^jam +<dir>\/fetched\/cases\/meta-jam /m)
    expect(await layers(folder, 'layerindex-fetch', 'meta-jam')).toContain('You already have')
  })

  test('layerindex-show-depends changes nothing', async () => {
    const folder = await indexedBuild()
    const lines = (await layers(folder, 'layerindex-show-depends', 'meta-jam')).split('\n').slice(2, -1)
    expect(
      lines.map((line) =>
        line
          .replace(/ +(file:\S+|<dir>\S+)/, '')
          .replace(/ +/g, ' ')
          .trim(),
      ),
    ).toEqual([
      'local:meta',
      'required by: meta-jam meta-sugar',
      '127.0.0.1:cases:meta-sugar (cases) meta-sugar',
      'required by: meta-jam',
      '127.0.0.1:cases:meta-spice (stable)',
      'recommended by: meta-jam',
      '127.0.0.1:cases:meta-jam (cases) meta-jam',
    ])
    expect(existsSync(folder.path('fetched'))).toBe(false)
  })

  test('takes another folder, a shallow clone and layers to ignore', async () => {
    const folder = await indexedBuild()
    await layers(folder, 'layerindex-fetch', '-s', '-f', 'here', '-i', 'meta-spice', 'meta-jam')
    expect(await collections(folder)).toBe('base sugar jam')
    expect(await folder.ok('git', '-C', 'here/cases', 'log', '--format=%s')).toBe('two\n')
  })

  test('cannot put an expression into BBLAYERS', async () => {
    const folder = await indexedBuild({ vcs_subdir: '${@6*7}' })
    await expect(layers(folder, 'layerindex-fetch', 'meta-jam')).rejects.toThrow('unusable place')
    expect(folder.read('conf/bblayers.conf')).not.toContain('6*7')
  })

  test('failures name their cause and leave bblayers.conf alone', async () => {
    const folder = await indexedBuild({ vcs_subdir: '../../meta' })
    const fetch = (...args: string[]) => layers(folder, 'layerindex-fetch', ...args)
    await expect(fetch('meta-jma')).rejects.toThrow('not found in layer index. Did you mean "meta-jam"?')
    await expect(fetch('-b', 'other', 'meta-jam')).rejects.toThrow('no layers for other')
    await expect(fetch('-b', 'unheard', 'meta-jam')).rejects.toThrow('does not answer as a layer index does')
    await expect(fetch('meta-jam')).rejects.toThrow('unusable place')
    expect(await collections(folder)).toBe('base')
  })
})
