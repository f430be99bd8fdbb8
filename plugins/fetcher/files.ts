import {
  chmodSync,
  createReadStream,
  existsSync,
  mkdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs'
import { cp } from 'node:fs/promises'
import { basename, dirname } from 'node:path'
import { algorithmsIn, Digester, mismatch } from './checksums.ts'
import { FetchError } from './errors.ts'
import { type Job, shortHash } from './job.ts'
import { Part } from './part.ts'
import { schemeOf } from './schemes/index.ts'
import type { FileScheme } from './schemes/types.ts'
import { mayContact, searchSources } from './search.ts'
import { Stamp } from './stamps.ts'
import type { Checksums, Download } from './types.ts'

/** The stored name of a source that is one file. */
export function fileName(job: Job, scheme: FileScheme): string {
  const last = basename(job.path)
  const { file, rev, options } = job.source
  // In a scheme that a plugin adds, one URL may stand for many files.
  const variant = rev || options ? `${shortHash(rev, options)}/` : ''
  return file ?? scheme.fileName?.(job) ?? variant + (/^\.{0,2}$/.test(last) ? job.slug : last)
}

/** A local file is used where it lies. */
export function storedPath(job: Job, scheme: FileScheme): string {
  return job.system === 'file' && existsSync(job.path) ? job.path : job.inDownloads(fileName(job, scheme))
}

async function digest(job: Job, path: string): Promise<Checksums> {
  if (statSync(path).isFile()) return (await new Digester(job.source).addFile(path, job.options.signal)).finish()
  if (algorithmsIn(job.source).length > 0) throw new FetchError('it is a folder, which has no checksum')
  return {}
}

async function faultOf(job: Job, path: string, checksums: Checksums): Promise<FetchError | undefined> {
  const wrong = mismatch(job.source, checksums)
  const problem = wrong ? undefined : await job.source.verify?.(path)
  return problem ? new FetchError(problem, { kind: 'checksum', sha256: checksums.sha256 }) : wrong
}

function setAside(job: Job, path: string, file: string, fault: FetchError, origin: string): void {
  const aside = `${file}_bad-checksum_${fault.sha256}`
  renameSync(path, aside)
  job.log('warn', `${origin}: ${fault.message}; set aside as ${aside}`)
}

async function takeLocal(place: Job, part: Part, file: string): Promise<void> {
  const stats = statSync(place.path, { throwIfNoEntry: false })
  if (!stats) throw new FetchError('no such file')
  if (existsSync(file) && realpathSync(file) === realpathSync(place.path)) throw new FetchError('it is the stored copy')
  part.discard()
  if (place.options.linkLocalMirrors) symlinkSync(place.path, part.path)
  else if (stats.isDirectory()) await cp(place.path, part.path, { recursive: true, verbatimSymlinks: true })
  else await part.save(createReadStream(place.path), { total: stats.size })
}

/** Fetches `job`'s source from one place into `file`, which appears only once it is whole and verified. */
export async function transfer(job: Job, place: Job, file: string): Promise<Checksums> {
  const scheme = await schemeOf(place)
  if (scheme.kind === 'repository') throw new FetchError('a repository cannot stand in for a file')
  const part = new Part(place, file, job.source)
  const isLocalFile = place.system === 'file'
  const attempt = async (): Promise<void> => {
    part.tidy()
    await (isLocalFile ? takeLocal(place, part, file) : scheme.download(place, part))
  }
  mkdirSync(dirname(file), { recursive: true })
  job.log(isLocalFile ? 'debug' : 'info', `Fetching ${place.shownUrl}`)
  try {
    await place.withRetries(attempt, () => part.offset)
  } catch (error) {
    part.tidy()
    throw error
  }
  try {
    if (!existsSync(part.path)) throw new FetchError('the download left no file')
    const stats = statSync(part.path)
    if (job.options.rejectEmpty && !isLocalFile && stats.size === 0) throw new FetchError('the file is empty')
    const checksums = part.checksums ?? (await digest(job, part.path))
    const fault = await faultOf(job, part.path, checksums)
    if (fault && part.pieced) {
      part.discard()
      return await transfer(job, place, file)
    }
    if (fault) {
      setAside(job, part.path, file, fault, place.shownUrl)
      throw fault
    }
    if (part.checksums && job.options.umask !== undefined) chmodSync(part.path, 0o666 & ~job.options.umask)
    if (stats.isDirectory()) rmSync(file, { recursive: true, force: true })
    renameSync(part.path, file)
    return checksums
  } finally {
    part.discard()
  }
}

/** What the stamp vouches for, if that settles the matter without reading the file. */
function vouchedFor(job: Job, file: string): Checksums | undefined {
  const record = new Stamp(job, file).read()
  return record.sha256 && !mismatch(job.source, record) && !job.source.verify ? record : undefined
}

/** Judges a stored file by its content, and sets a bad one aside. */
async function checkStored(job: Job, file: string): Promise<Checksums | undefined> {
  const stamp = new Stamp(job, file)
  // With neither, it may be what another program left of an interrupted download.
  if (job.source.needsStamp && !stamp.exists() && algorithmsIn(job.source).length === 0) return undefined
  if (existsSync(file)) {
    const checksums = await digest(job, file)
    const fault = await faultOf(job, file, checksums)
    if (!fault) {
      await stamp.write(checksums, stamp.read().url)
      return checksums
    }
    setAside(job, file, file, fault, 'The stored copy')
  }
  stamp.remove()
  return undefined
}

/** Two URLs may end in the same name. The later one then gets a folder of its own. */
function belongsToAnother(job: Job, file: string): boolean {
  const { url } = new Stamp(job, file).read()
  if (job.source.file !== undefined || url === undefined || url === job.recordedUrl) return false
  return algorithmsIn(job.source).length === 0 || !vouchedFor(job, file)
}

async function store(job: Job, scheme: FileScheme, name: string): Promise<{ file: string; checksums: Checksums }> {
  const file = job.inDownloads(name)
  const wantsFresh = job.source.refresh ?? scheme.moves?.(job)
  const refresh = wantsFresh && (mayContact(job) || job.options.offline === 'strict')
  const reusable = (): Checksums | undefined => (refresh ? undefined : vouchedFor(job, file))
  const obtain = async (): Promise<Checksums | undefined> => {
    if (belongsToAnother(job, file)) return undefined
    let checksums = reusable() ?? (refresh ? undefined : await checkStored(job, file))
    if (checksums) return checksums
    await searchSources(job, { names: [fileName(job, scheme)] }, async (place) => {
      checksums = await transfer(job, place, file)
    })
    await new Stamp(job, file).write(checksums ?? {})
    return checksums
  }
  // The first look takes no lock, so a folder that has everything may be read-only.
  const checksums = (!belongsToAnother(job, file) && reusable()) || (await job.locked(file, obtain))
  return checksums ? { file, checksums } : store(job, scheme, `${shortHash(job.recordedUrl)}/${name}`)
}

export async function downloadFile(job: Job, scheme: FileScheme): Promise<Download> {
  const { source } = job
  const hasChecksum = algorithmsIn(source).length > 0 || source.verify !== undefined
  if (job.system === 'file' && existsSync(job.path)) {
    const fault = hasChecksum && (await faultOf(job, job.path, await digest(job, job.path)))
    if (fault) throw new FetchError(`${job.path}: ${fault.message}`, fault)
    return { source, path: job.path }
  }
  const { file, checksums } = await store(job, scheme, fileName(job, scheme))
  const unverified =
    hasChecksum || job.isLocal || scheme.kind === 'snapshot' || source.rev ? undefined : checksums.sha256
  if (unverified && job.options.strictChecksums) {
    // Under a name of the fetcher's choosing, the stamp also says whose file it is.
    if (source.file !== undefined) new Stamp(job, file).remove()
    throw new FetchError(missingChecksumText(job.shownUrl, unverified), {
      kind: 'missing-checksum',
      sha256: unverified,
    })
  }
  return { source: { ...source, file }, path: file, unverifiedSha256: unverified }
}

export function missingChecksumText(url: string, sha256: string): string {
  return `${url} has no checksum. If the download is the right one, add:\n  sha256: '${sha256}',`
}

export async function isFileStored(job: Job, scheme: FileScheme): Promise<boolean> {
  const file = storedPath(job, scheme)
  if (!existsSync(file) || belongsToAnother(job, file)) return false
  return vouchedFor(job, file) !== undefined || !(await faultOf(job, file, await digest(job, file)))
}
