// Tells whether a folder is on a file system that other machines may use too.
import { readFileSync, realpathSync } from 'node:fs'
import { join } from 'node:path'

const SHARED = /^(nfs4?|cifs|smb3|ceph|lustre|gpfs|beegfs|afs|gfs2|ocfs2|fuse\.(sshfs|glusterfs|ceph-fuse))$/
const KEEPS_LOCKS_TO_ITSELF = /^(nolock|nobrl|local_lock=(all|posix)|localflock|noflock)$/

export interface NetworkMount {
  readonly type: string
  /** The option, if any, by which other machines do not see this one's locks. */
  readonly hidesLocks: string | undefined
}

function mountTable(): string {
  try {
    return readFileSync('/proc/self/mounts', 'utf8')
  } catch {
    return ''
  }
}

export function networkMountOf(folder: string): NetworkMount | undefined {
  const path = join(realpathSync(folder), '/')
  const unescaped = (text: string): string =>
    text.replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 8)))
  const [, , type = '', options = ''] =
    mountTable()
      .split('\n')
      .map((line) => line.split(' '))
      .filter(([, point]) => point && path.startsWith(join(unescaped(point), '/')))
      .sort((a, b) => (a[1]?.length ?? 0) - (b[1]?.length ?? 0))
      .at(-1) ?? []
  if (!SHARED.test(type)) return undefined
  return { type, hidesLocks: options.split(',').find((option) => KEEPS_LOCKS_TO_ITSELF.test(option)) }
}
