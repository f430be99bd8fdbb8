import { chmodSync, readdirSync, realpathSync } from 'node:fs'
import { basename, dirname, join, posix } from 'node:path'
import { messageOf } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { isInstalled, requireProgram } from '../programs.ts'
import { extractTar } from '../tarballs.ts'
import type { Format, Placement } from '../types.ts'
import { unzip } from './zip.ts'

const DECOMPRESSORS = { gz: 'gzip', bz2: 'bzip2', xz: 'xz', zst: 'zstd', lz: 'lzip' } as const
type Compression = keyof typeof DECOMPRESSORS
const SHORT_FORMS: Readonly<Record<string, Compression>> = {
  tgz: 'gz',
  Z: 'gz',
  tbz: 'bz2',
  tbz2: 'bz2',
  txz: 'xz',
  tzst: 'zst',
}

function compressionOf(name: string): Compression | undefined {
  const suffix = name.slice(name.lastIndexOf('.') + 1)
  return Object.hasOwn(DECOMPRESSORS, suffix) ? (suffix as Compression) : SHORT_FORMS[suffix]
}

export function formatOf(name: string): Format | undefined {
  if (/\.(tar(\.(gz|Z|bz2|xz|zst|lz))?|tgz|tbz2?|txz|tzst)$/.test(name)) return 'tar'
  return name.endsWith('.zip') ? 'zip' : name.includes('.') ? compressionOf(name) : undefined
}

/** Whether tar failed only since its decompressor met stray bytes, such as a signature, after the whole archive. */
async function hasOnlyTrailer(job: Job, file: string, program: string, failure: string): Promise<boolean> {
  const complaints = [...failure.matchAll(/\btar: (.*)/g)].map(([, text]) => text).join()
  if (!/^Child returned status \d+,Error is not recoverable[^,]*$/.test(complaints)) return false
  // The others tell damage from stray bytes by their words.
  const isDamaged =
    program === 'xz'
      ? await job.run('xz', ['-t', '--single-stream', realpathSync(file)]).then(() => false, Boolean)
      : /crc|checksum|integrity|corrupt|length error|end of file|ends unexp|premature/i.test(failure)
  const lastEntry = ['-c', '"$0" -dc <"$1" 2>/dev/null | tar -tR | tail -n 1', program, file]
  const env = { LC_ALL: 'C', TAR_OPTIONS: undefined }
  return !isDamaged && /^block \d+: \*\* Block of NULs/.test(await job.run('/bin/sh', lastEntry, { env }))
}

async function untar(job: Job, file: string, tree: string, { strip }: Placement, ...flags: string[]): Promise<void> {
  const compression = compressionOf(file)
  if (compression) requireProgram(job, DECOMPRESSORS[compression])
  try {
    await extractTar(job, file, tree, [...flags, ...(strip ? [`--strip-components=${strip}`] : [])])
  } catch (error) {
    if (!compression || !(await hasOnlyTrailer(job, file, DECOMPRESSORS[compression], messageOf(error)))) throw error
    job.log('debug', `${file} has bytes after its end: ${messageOf(error)}`)
  }
}

async function un7z(job: Job, file: string, tree: string): Promise<void> {
  await job.run(['7za', '7zz'].find((program) => isInstalled(job, program)) ?? '7z', ['x', '-y', `-o${tree}`, file])
}

async function undeb(job: Job, file: string, tree: string, placement: Placement): Promise<void> {
  const member = (await job.run('ar', ['t', file]))
    .split('\n')
    .find((name) => /^data\.tar(\.(gz|bz2|xz|zst|lzma))?$/.test(name))
  if (!member)
    throw new FetchError('the package holds no data.tar that is plain or ends in .gz, .bz2, .xz, .zst or .lzma')
  const outputFile = join(dirname(tree), member)
  await job.run('ar', ['p', file, member], { outputFile })
  await untar(job, outputFile, tree, placement, '-p')
}

async function unrpm(job: Job, file: string, tree: string, { member }: Placement): Promise<void> {
  const outputFile = `${tree}.cpio`
  await job.run('rpm2cpio', [file], { outputFile })
  const list = async (flags: string): Promise<string[]> =>
    (await job.run('cpio', [flags, '-F', outputFile])).split('\n')
  const names = (await list('-it')).map((name) => posix.join('/', name))
  const links = (await list('-itv')).flatMap((line, index) => (line.startsWith('l') ? [`${names[index]}/`] : []))
  // Unlike tar, cpio writes through a link that it has just made.
  const escaping = names.find((name) => links.some((link) => name.startsWith(link)))
  if (escaping) throw new FetchError(`${escaping} would be written through a symbolic link`)
  await job.run('cpio', ['-id', '--no-absolute-filenames', '-F', outputFile, '--', ...(member ? [member] : [])], {
    cwd: tree,
  })
}

async function decompress(
  job: Job,
  file: string,
  tree: string,
  format: Compression,
  name: string | undefined,
): Promise<void> {
  const outputFile = join(tree, name ?? basename(file).replace(/\.(gz|[Zz]|bz2|xz|zst|lz)$/, ''))
  // Some of these programs pass over a link unless forced, and with force they would copy what is not compressed.
  await job.run(DECOMPRESSORS[format], ['-dc', realpathSync(file)], { outputFile })
  if (job.options.umask !== undefined) chmodSync(outputFile, 0o666 & ~job.options.umask)
}

/** Fills the empty folder `tree`, whose parent is free for temporary files. */
export async function extract(
  job: Job,
  file: string,
  format: Format,
  tree: string,
  placement: Placement,
): Promise<void> {
  if (placement.strip && !['tar', 'tar.7z', 'deb', 'zip'].includes(format))
    throw new FetchError(`"strip" does not apply to ${format}`)
  switch (format) {
    case 'tar':
      return untar(job, file, tree, placement)
    case 'zip':
      return unzip(job, file, tree, placement)
    case '7z':
      return un7z(job, file, tree)
    case 'tar.7z':
      await un7z(job, file, `${tree}.7z`)
      return untar(job, join(`${tree}.7z`, readdirSync(`${tree}.7z`)[0] ?? ''), tree, placement)
    case 'deb':
      return undeb(job, file, tree, placement)
    case 'rpm':
      return unrpm(job, file, tree, placement)
    default:
      return decompress(job, file, tree, format, placement.rename)
  }
}
