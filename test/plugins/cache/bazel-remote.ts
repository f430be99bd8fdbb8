// bazel-remote with its default checks: the program that BAZEL_REMOTE names, or else a stand-in for the HTTP side of 2.6.
import { execFileSync } from 'node:child_process'
import { daemon, freePort, serve, sha256 } from '../fetcher/rig.ts'
import { project } from '../host.ts'

/** Strict, and independent of the product's library. Gives the values of a message's fields by their numbers. */
function fieldsOf(bytes: Buffer) {
  const fields = {}
  let at = 0
  const varint = () => {
    for (let value = 0, scale = 1; at < bytes.length; scale *= 128) {
      value += (bytes[at] & 127) * scale
      if (bytes[at++] < 128) return value
    }
    throw new Error('proto: cannot parse invalid wire-format data')
  }
  while (at < bytes.length) {
    const [tag, number] = [varint(), varint()]
    const length = { 0: 0, 2: number }[tag & 7]
    if (!(at + length <= bytes.length)) throw new Error('proto: cannot parse invalid wire-format data')
    fields[tag >> 3] = [...(fields[tag >> 3] ?? []), tag & 7 ? bytes.subarray(at, at + length) : number]
    at += length
  }
  return fields
}

function digestsIn(actionResult: Buffer) {
  return (fieldsOf(actionResult)[2] ?? []).map(fieldsOf).map(({ 1: [path] = [''], 2: [digest] = [] }) => {
    if (!/^[^/]/.test(path) || !digest) throw new Error(`bad output file "${path}"`)
    const { 1: [hash] = [''], 2: [size] = [0] } = fieldsOf(digest)
    if (!/^[a-f0-9]{64}$/.test(hash)) throw new Error(`invalid hash: "${hash}"`)
    return { hash: String(hash), size }
  })
}

/** A skippable frame, then a frame for each MiB. */
function asZstd(blob: Buffer): Buffer {
  const frames = [Buffer.from('502a4d180400000000000000', 'hex')]
  for (let at = 0; at < blob.length; at += 2 ** 20)
    frames.push(execFileSync('zstd', ['-c'], { input: blob.subarray(at, at + 2 ** 20), maxBuffer: 2 ** 22 }))
  return Buffer.concat(frames)
}

async function standIn(maxBlobSize: number): Promise<string> {
  const stored = new Map([[`cas/${sha256('')}`, Buffer.alloc(0)]])
  const { url } = await serve(async (request, response) => {
    const [name, area, hash] = /(ac|cas)\/([a-f0-9]{64})$/.exec(request.url)
    const refuse = (status, reason) => response.writeHead(status).end(`${reason}\n`)
    if (request.method === 'GET') {
      const found = stored.get(name)
      const isWhole = ({ hash, size }) => stored.get(`cas/${hash}`)?.length === size
      if (!found || (area === 'ac' && !digestsIn(found).every(isWhole))) return refuse(404, 'Not found')
      if (area === 'ac' || !/zstd/.test(request.headers['accept-encoding'])) return response.end(found)
      return response.writeHead(200, { 'content-encoding': 'zstd' }).end(asZstd(found))
    }
    const size = request.headers['content-length']
    if (size === undefined) return refuse(400, 'PUT without Content-Length')
    if (size > maxBlobSize) return refuse(400, `Blob size ${size} exceeds maximum allowed size ${maxBlobSize}`)
    const body = Buffer.concat(await request.toArray())
    if (area === 'cas' && sha256(body) !== hash) return refuse(500, "checksums don't match")
    try {
      if (area === 'ac') digestsIn(body)
    } catch ({ message }) {
      return refuse(400, `Failed to add worker metadata: ${message}`)
    }
    // It names the sender in execution_metadata.
    stored.set(name, area === 'ac' ? Buffer.concat([body, Buffer.from('\x4a\x06\x0a\x04peer')]) : body)
    response.end()
  })
  return url
}

export async function startBazelRemote(maxBlobSize = 2 ** 30): Promise<string> {
  if (!process.env.BAZEL_REMOTE) return standIn(maxBlobSize)
  const port = await freePort()
  const flags = { dir: 'store', max_size: 1, max_blob_size: maxBlobSize, http_address: `127.0.0.1:${port}` }
  const args = Object.entries({ ...flags, grpc_address: 'none' }).map(([name, value]) => `--${name}=${value}`)
  await daemon(port, [process.env.BAZEL_REMOTE, ...args], project().dir)
  return `http://127.0.0.1:${port}`
}
