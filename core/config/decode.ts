import { isUtf8 } from 'node:buffer'

/** The text of a file as editors save it: UTF-8, or UTF-16 with a byte-order mark, and any line ends. */
export function decodeText(bytes: Buffer): string {
  return decode(bytes)
    .replace(/^\uFEFF/, '')
    .replace(/\r\n?/g, '\n')
}

function decode(bytes: Buffer): string {
  const start = bytes.subarray(0, 4).toString('hex')
  if (start === 'fffe0000' || start === '0000feff') throw new Error('it is saved as UTF-32. Save it as UTF-8.')
  if (start.startsWith('fffe')) return bytes.toString('utf16le')
  if (start.startsWith('feff') && bytes.length % 2 === 0) return Buffer.from(bytes).swap16().toString('utf16le')
  if (bytes.subarray(0, 4).includes(0)) {
    throw new Error('it seems to be saved as UTF-16 without a byte-order mark. Save it as UTF-8.')
  }
  if (isUtf8(bytes)) return bytes.toString()
  const lines = bytes.toString('latin1').split('\n')
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1
  throw new Error(`line ${line} is not UTF-8; it may be Latin-1 or a Windows code page. Save the file as UTF-8.`)
}
