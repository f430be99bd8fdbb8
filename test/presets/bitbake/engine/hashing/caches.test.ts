import { readdirSync, rmSync, truncateSync, utimesSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { FileChecksums } from '../../../../../presets/bitbake/engine/hashing/file-checksums.ts'
import { SigningFolder } from './folder.ts'

const CACHE = 'tmp/cache/tapbake-signatures'
const COUNT_PARSES = `python () {
    with open(d.expand('\${TOPDIR}/parses'), 'a') as log:
        log.write('.')
}
`

describe('cached signatures', () => {
  it('read no recipe again when nothing changed, even to write signature files', async () => {
    const folder = new SigningFolder({ 'meta/recipes/app_1.0.bb': COUNT_PARSES })
    await folder.ran('app')
    rmSync(folder.path('parses'))
    expect(await folder.ran('app')).toEqual([])
    await folder.build('-S', 'none', 'app')
    expect(folder.exists('parses')).toBe(false)
  })

  it('leave the handler usable by layers, and by tasks, after a build with nothing to do', async () => {
    const folder = new SigningFolder({
      'conf/local.conf': 'INHERIT += "peek"\n',
      'meta/classes/peek.bbclass': `python peek() {
    bb.plain('signed %d tasks' % len(bb.parse.siggen.taskhash))
}
peek[eventmask] = "bb.event.BuildCompleted"
addhandler peek
`,
      'meta/recipes/app_1.0.bb': 'python do_install() {\n    bb.plain("knows %d" % len(bb.parse.siggen.taskhash))\n}\n',
    })
    await folder.build('app')
    expect(await folder.build('app')).toContain('signed 3 tasks')
    rmSync(folder.path('tmp/stamps'), { recursive: true })
    expect(await folder.build('app')).toContain('knows 3')
  })

  it('follow a method that a layer has put into the built-in handler', async () => {
    const folder = new SigningFolder({
      salt: 'one',
      'conf/local.conf': 'INHERIT += "salted"\n',
      'meta/classes/salted.bbclass': `python salt() {
    path = d.expand('\${TOPDIR}/salt')
    bb.siggen.SignatureGeneratorBasicHash.read_taint = lambda *_: open(path).read()
}
salt[eventmask] = "bb.event.ConfigParsed"
addhandler salt
`,
      'meta/recipes/app_1.0.bb': '',
    })
    for (const _ of [1, 2]) await folder.ran('app')
    folder.write({ salt: 'two' })
    expect(await folder.ran('app')).toEqual(['app:compile', 'app:install'])
  })

  it('notice a taint that another build left', async () => {
    const folder = new SigningFolder({ 'meta/recipes/app_1.0.bb': '' })
    await folder.ran('app')
    folder.write({ 'tmp/stamps/app-1.0-r0.do_install.taint': 'forced' })
    expect(await folder.ran('app')).toEqual(['app:install'])
  })

  it('grow to cover tasks that an earlier build did not need', async () => {
    const folder = new SigningFolder({ 'meta/recipes/app_1.0.bb': '' })
    expect(await folder.ran('-c', 'compile', 'app')).toEqual(['app:compile'])
    expect(await folder.ran('app')).toEqual(['app:install'])
  })

  it('notice a listed file that appears, in a folder that appears, and goes again', async () => {
    const folder = new SigningFolder({
      'meta/recipes/app_1.0.bb': `OPTIONAL = "\${TOPDIR}/new/folder/file"
do_install[file-checksums] = "\${OPTIONAL}:\${@os.path.exists(d.getVar('OPTIONAL'))}"
`,
    })
    await folder.ran('app')
    folder.write({ 'new/folder/other': '' })
    expect(await folder.ran('app')).toEqual([])
    folder.write({ 'new/folder/file': '' })
    expect(await folder.ran('app')).toEqual(['app:install'])
    rmSync(folder.path('new'), { recursive: true })
    expect(await folder.build('app')).not.toContain('WARNING')
    expect(folder.takeTrace()).toEqual(['app:install'])
  })

  it('notice what an edited library function reads', async () => {
    const library = (name) => ({ 'meta/lib/house/tools.py': `def read(d):\n    return d.getVar('${name}')\n` })
    const folder = new SigningFolder({
      ...library('FIRST'),
      'meta/lib/house/__init__.py': "BBIMPORTS = ['tools']\n",
      'meta/recipes/app_1.0.bb': 'do_install:append() {\n    : ${@house.tools.read(d)}\n}\n',
    })
    const configure = (value) =>
      folder.write({ 'conf/local.conf': `addpylib \${TOPDIR}/meta/lib house\nSECOND = "${value}"\n` })
    configure('1')
    await folder.ran('app')
    folder.write(library('SECOND'))
    expect(await folder.ran('app')).toEqual(['app:install'])
    configure('2')
    expect(await folder.ran('app')).toEqual(['app:install'])
  })

  it('are not kept for a recipe that sets BB_DONT_CACHE only while it is signed', async () => {
    const folder = new SigningFolder({
      revision: 'one',
      'meta/recipes/app_1.0.bb': `def revision(d):
    d.setVar('BB_DONT_CACHE', '1')
    return open(d.expand('\${TOPDIR}/revision')).read()
REVISION[vardepvalue] = "\${@revision(d)}"
do_install[vardeps] = "REVISION"
`,
    })
    await folder.ran('app')
    folder.write({ revision: 'two' })
    expect(await folder.ran('app')).toEqual(['app:install'])
  })

  it.each(['base-hashes', 'ingredients-', 'python-', 'task-hashes'])('survive a truncated %s file', async (prefix) => {
    const folder = new SigningFolder({ 'meta/recipes/app_1.0.bb': '' })
    await folder.build('-c', 'compile', 'app')
    const name = readdirSync(folder.path(CACHE)).find((each) => each.startsWith(prefix))
    truncateSync(folder.path(`${CACHE}/${name}`), 90)
    await folder.build('-S', 'none', '-c', 'compile', 'app')
    expect(await folder.ran('app')).toEqual(['app:compile', 'app:install'])
    expect(folder.signatureFiles('do_compile')).toHaveLength(1)
  })
})

describe('FileChecksums', () => {
  it('sees an edit that keeps the size and the modification time', () => {
    const folder = new SigningFolder()
    const checksumOf = (text) => {
      folder.write({ file: text })
      utimesSync(folder.path('file'), 1000, 1000)
      const checksums = new FileChecksums(folder.path('cache'), [], { takesShortcuts: true })
      const [[, checksum]] = checksums.ofPaths([folder.path('file')], 'task')
      checksums.save()
      return checksum
    }
    expect(checksumOf('a')).toBe('0cc175b9c0f1b6a831c399e269772661')
    expect(checksumOf('b')).toBe('92eb5ffee6ae2fec3ad71c777531578f')
  })
})
