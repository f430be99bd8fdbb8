// A stand-in for a build directory, in which commands find the same configuration and layers but write only to scratch.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, join, relative } from 'node:path'
import { namesIn } from '../../engine/hashing/caches.ts'
import { filesOfBitbake, REMEMBERED_CLUES } from '../../engine/hashing/signature-clues.ts'

/** What builds write at the top of a build directory. The stand-in starts without them. */
const OUTPUTS = /^(cache|tmp(-.*)?|sstate-cache|downloads|buildhistory|bitbake(\.lock|-cookerdaemon\.log)|.*\.dot)$/
/** Commands may write to a file, so it is copied. One larger than this is an image or an archive, and is linked. */
const LARGEST_COPY = 16 * 1024 ** 2

export interface Scratch {
  readonly root: string
  /** The stand-in. Both tools must run at one path, since some tasks hash it. */
  readonly topdir: string
  /** Read after bitbake.conf. */
  readonly postfile: string
  /** Has a folder for each multiconfig, with that configuration's TMPDIR. */
  readonly outputs: string
}

export function makeScratch(realTopdir: string): Scratch {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'compare-')))
  const mirror = join(root, 'root')
  const topdir = join(mirror, realTopdir)
  mkdirSync(topdir, { recursive: true })
  // Layers are often named from the build directory, as in ${TOPDIR}/../poky.
  for (let inner = realTopdir; inner !== dirname(inner); inner = dirname(inner)) {
    for (const name of namesIn(dirname(inner))) {
      const path = join(dirname(inner), name)
      if (name !== basename(inner)) symlinkSync(path, join(mirror, path))
    }
  }
  copyInputs(realTopdir, topdir)
  copyEvidenceOfRelease(realTopdir, topdir)

  const scratch = { root, topdir, postfile: join(root, 'compare.conf'), outputs: join(root, 'outputs') }
  writeFileSync(scratch.postfile, redirections(scratch))
  return scratch
}

function copyInputs(from: string, to: string): void {
  for (const name of readdirSync(from).filter((name) => !OUTPUTS.test(name))) {
    const [path, copy] = [join(from, name), join(to, name)]
    const status = statSync(path, { throwIfNoEntry: false })
    if (name === 'conf' || (status?.isFile() && status.size <= LARGEST_COPY)) copyThroughLinks(path, copy)
    else if (status?.isFile() || status?.isDirectory()) symlinkSync(path, copy)
  }
}

/** A link that was copied as a link would lead writes back to the original. */
function copyThroughLinks(path: string, copy: string): void {
  const status = statSync(path, { throwIfNoEntry: false })
  if (status?.isFile()) cpSync(realpathSync(path), copy, { preserveTimestamps: true })
  if (!status?.isDirectory()) return
  mkdirSync(copy)
  for (const name of readdirSync(path)) copyThroughLinks(join(path, name), join(copy, name))
}

/** So that tapbake chooses the release that it would choose in the real directory. */
function copyEvidenceOfRelease(from: string, to: string): void {
  for (const path of [...filesOfBitbake(from).map((file) => file.path), join(from, REMEMBERED_CLUES)]) {
    if (existsSync(path)) cpSync(path, join(to, relative(from, path)), { preserveTimestamps: true })
  }
}

function redirections({ root, outputs }: Scratch): string {
  const [, date, time] = /(.*)T(.*)\./.exec(new Date().toISOString().replace(/[-:]/g, '')) as RegExpExecArray
  const values = {
    TMPDIR: `${outputs}/\${@d.getVar('BB_CURRENT_MC') or 'default'}`,
    STAMPS_DIR: '${TMPDIR}/stamps',
    STAMP: '${STAMPS_DIR}/${PN}',
    DEPLOY_DIR: '${TMPDIR}/deploy',
    LOG_DIR: '${TMPDIR}/log',
    BB_CONSOLELOG: `${root}/console.log`,
    BUILDHISTORY_DIR: `${root}/buildhistory`,
    CACHE: `${root}/cache/\${@d.getVar('BB_CURRENT_MC') or 'default'}`,
    BB_CACHEDIR: `${root}/cache`,
    PERSISTENT_DIR: `${root}/cache`,
    BB_HASHSERVE_DB_DIR: `${root}/cache`,
    DL_DIR: `${root}/downloads`,
    SSTATE_DIR: `${root}/sstate-cache`,
    SSTATE_MIRRORS: '',
    BB_SERVER_TIMEOUT: '',
    // The two commands start at different times.
    DATE: date,
    TIME: time,
  }
  return Object.entries(values)
    .map(([name, value]) => (value ? `${name} = "${value}"\n` : `unset ${name}\n`))
    .join('')
}
