import { readdirSync, readlinkSync, statSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { can } from '../host.ts'
import { rig, textsIn } from './rig.ts'

function packing(script: string) {
  const r = rig({}, { 'stage/app-1/bin/run': 'run', 'stage/app-1/readme': 'text', 'outside/kept': 'kept' })
  r.sh(`chmod 755 stage/app-1/bin/run; ln -s /etc/hostname stage/app-1/link; ${script}`)
  return { ...r, unpack: (file, keys = {}) => r.fetch({ url: `file://${r.p.path(file)}`, ...keys }) }
}

/** Writes archives that no packing program would. An entry is [name, content] or [name, link target, 'link']. */
const crafted = (file: string, entries: string[][]) => `python3 - <<'END'
import io, tarfile, zipfile
with (zipfile.ZipFile if '${file}'.endswith('zip') else tarfile.open)('${file}', 'w') as archive:
    for name, content, *link in ${JSON.stringify(entries)}:
        if isinstance(archive, zipfile.ZipFile):
            info = zipfile.ZipInfo(name)
            info.external_attr = (0o120777 if link else 0o100644) << 16
            archive.writestr(info, content)
        else:
            info = tarfile.TarInfo(name)
            if link:
                info.type, info.linkname = tarfile.SYMTYPE, content
            else:
                info.size = len(content)
            archive.addfile(info, io.BytesIO(content.encode()))
END`

const tools = can(
  'packing programs',
  'for each in python3 zip bzip2 xz zstd lzip 7z ar cpio; do command -v $each || exit 1; done',
)

describe.runIf(tools)('formats', () => {
  test.each(['tar', 'tar.gz', 'tgz', 'tar.bz2', 'tar.xz', 'tar.zst', 'tar.lz', 'zip'])(
    '%s keeps modes and links, and can be stripped',
    async (suffix) => {
      const { unpack, p } = packing(
        suffix === 'zip' ? 'cd stage; zip -qry ../a.zip app-1' : `tar -C stage -caf a.${suffix} app-1`,
      )
      expect(await unpack(`a.${suffix}`, { strip: 1 })).toEqual({ 'bin/run': 'run', readme: 'text', link: '(link)' })
      expect([statSync(p.path('out/bin/run')).mode & 0o777, readlinkSync(p.path('out/link'))]).toEqual([
        0o755,
        '/etc/hostname',
      ])
      expect(await unpack(`a.${suffix}`, { subpath: 'app-1/bin', into: 'part' })).toEqual({ run: 'run' })
    },
  )

  test.each([
    ['gz', 'gzip'],
    ['bz2', 'bzip2'],
    ['xz', 'xz'],
    ['zst', 'zstd'],
    ['lz', 'lzip'],
  ])('a lone .%s file loses its suffix', async (suffix, program) => {
    const { unpack } = packing(`echo text | ${program} >a.txt.${suffix}`)
    expect(await unpack(`a.txt.${suffix}`)).toEqual({ 'a.txt': 'text' })
  })

  test.each([
    ['7z', 'cd stage; 7z a ../a.7z app-1/readme'],
    ['tar.7z', 'tar -C stage -cf a.tar app-1/readme; 7z a a.tar.7z a.tar'],
    ['deb', 'tar -C stage -caf data.tar.xz app-1/readme; ar rc a.deb data.tar.xz'],
  ])('%s is unpacked when asked for', async (format, script) => {
    const { unpack } = packing(script)
    expect(await unpack(`a.${format}`, { unpack: format })).toEqual({ 'app-1/readme': 'text' })
    expect(Object.keys(await unpack(`a.${format}`, { into: 'copy' }))).toEqual([`a.${format}`])
  })

  test("an rpm's payload is unpacked, unless it writes through a link", async () => {
    const { fetch, p } = packing(
      'cd stage; echo app-1/readme | cpio -o >../good; ln -s ../outside way; printf "way\\nway/kept\\n" | cpio -o >../bad',
    )
    const unpack = (name) =>
      fetch({ url: `file://${p.path(name)}`, unpack: 'rpm' }, { commands: { rpm2cpio: ['cat'] } })
    expect(await unpack('good')).toEqual({ 'app-1/readme': 'text' })
    await expect(unpack('bad')).rejects.toThrow('through a symbolic link')
  })

  test.each(['tar.gz', 'zip'])('a damaged %s leaves the folder as it was', async (suffix) => {
    const pack =
      suffix === 'zip'
        ? '(cd stage; zip -0qry ../a.zip .); sed -i s/text/TEXT/ a.zip'
        : 'seq 99999 >stage/z; tar -C stage -czf a.tar.gz app-1 z; truncate -s -999 a.tar.gz'
    const { unpack, p } = packing(pack)
    await expect(unpack(`a.${suffix}`, { into: 'outside' })).rejects.toThrow(`a.${suffix}`)
    expect(readdirSync(p.path('outside'))).toEqual(['kept'])
  })

  test('a read-only folder is unpacked, and merged into', async () => {
    const { unpack, sh } = packing('tar -C stage --mode=a-w -cf a.tar app-1/bin')
    expect(await unpack('a.tar')).toEqual({ 'app-1/bin/run': 'run' })
    expect(await unpack('a.tar')).toEqual({ 'app-1/bin/run': 'run' })
    sh('chmod -R u+w out')
  })

  test('a missing decompressor is named', async () => {
    const { fetch, p } = packing('tar -C stage -caf a.tar.xz .; mkdir bin; ln -s $(command -v tar) bin')
    await expect(fetch({ url: `file://${p.path('a.tar.xz')}` }, { env: { PATH: p.path('bin') } })).rejects.toThrow(
      'the program "xz"',
    )
  })
})

describe.runIf(tools).each(['a.tar', 'a.zip'])('nothing of %s lands outside the folder', (file) => {
  const outside = (dir) => `${dir}/outside`
  test.each([
    ['by ..', () => [['../../../outside/kept', 'changed']]],
    ['by an absolute name', (dir) => [[`${outside(dir)}/kept`, 'changed']]],
    [
      'through its own link',
      (dir) => [
        ['way', outside(dir), 'link'],
        ['way/kept', 'changed'],
      ],
    ],
    [
      'by a link below a link',
      (dir) => [
        ['way', outside(dir), 'link'],
        ['way/new', 'anywhere', 'link'],
      ],
    ],
    [
      'over a link to a file',
      (dir) => [
        ['way', `${outside(dir)}/kept`, 'link'],
        ['way', 'changed'],
      ],
    ],
  ])('%s', async (_, entries) => {
    const { unpack, p, sh } = packing('true')
    sh(crafted(file, entries(p.dir)))
    await unpack(file).catch(() => {})
    expect(textsIn(p.path('outside'))).toEqual({ kept: 'kept' })
  })

  test('through a link that is already there', async () => {
    const { unpack, p } = packing(`mkdir out; ln -s ../outside out/way; ${crafted(file, [['way/kept', 'changed']])}`)
    expect(await unpack(file)).toEqual({ 'way/kept': 'changed' })
    expect(p.read('outside/kept')).toBe('kept')
  })

  test('by a subpath that is a link', async () => {
    const { unpack, p, sh } = packing('true')
    sh(crafted(file, [['way', outside(p.dir), 'link']]))
    await expect(unpack(file, { subpath: 'way' })).rejects.toThrow('has no folder way')
    expect(p.read('outside/kept')).toBe('kept')
  })
})
