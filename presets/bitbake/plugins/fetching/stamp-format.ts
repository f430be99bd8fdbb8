import type { StampFormat } from 'tapbake/plugins/fetcher'

const ALGORITHMS = ['md5', 'sha256', 'sha1', 'sha384', 'sha512'] as const
/** A pickled name, an optional memo mark, and then a pickled hexadecimal string. */
const PAIR = /X.\0\0\0(md5|sha\d+)(?:q.)?X.\0\0\0([0-9a-f]{32,128})/gs

function pickled(text: string): Buffer {
  const head = Buffer.from('X\0\0\0\0')
  head.writeUInt32LE(text.length, 1)
  return Buffer.concat([head, Buffer.from(text)])
}

/** BitBake's `.done` files: a dictionary of checksums in Python's pickle protocol 2. It works out any that are absent. */
export const PICKLED_STAMPS: StampFormat = {
  read: (content) =>
    Object.fromEntries([...content.toString('latin1').matchAll(PAIR)].map(([, name, sum]) => [name, sum])),
  write(record) {
    const items = ALGORITHMS.flatMap((name) => (record[name] ? [pickled(name), pickled(record[name])] : []))
    return Buffer.concat([Buffer.from('\x80\x02}(', 'latin1'), ...items, Buffer.from('u.')])
  },
}
