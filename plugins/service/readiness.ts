// Tells whether a service is ready.
import { connect } from 'node:net'
import { stripVTControlCharacters } from 'node:util'
import type { Readiness } from './protocol.ts'

const PROBE_TIMEOUT_MS = 5000
const FIRST_ERROR_STATUS = 400

export function describeReadiness(ready: Readiness): string {
  if ('line' in ready) return `a line that matches /${ready.line.source}/`
  return 'port' in ready ? `port ${ready.port}` : ready.url
}

export function isReadyLine(ready: Readiness | undefined, text: string): boolean {
  if (!ready || !('line' in ready)) return false
  const { source, flags, literal } = ready.line
  const plain = stripVTControlCharacters(text)
  return new RegExp(source, flags).test(plain) || (literal !== undefined && plain.includes(literal))
}

/** Whether the port or the URL answers now. */
export async function answers(ready: Readiness | undefined): Promise<boolean> {
  if (!ready || 'line' in ready) return false
  if ('url' in ready) return answersAt(new URL(ready.url))
  // Node's own servers listen on whichever of the two "localhost" names first.
  return (await Promise.all(['127.0.0.1', '::1'].map((host) => accepts(host, ready.port)))).includes(true)
}

function accepts(host: string, port: number): Promise<boolean> {
  return new Promise((done) => {
    const socket = connect({ host, port, timeout: PROBE_TIMEOUT_MS })
    // With nobody listening, a connection can be given the very port that it asks for, and reach itself.
    socket.on('connect', () => done(socket.localPort !== port))
    for (const event of ['connect', 'timeout', 'error']) socket.on(event, () => socket.destroy())
    socket.on('close', () => done(false))
  })
}

async function answersAt(url: URL): Promise<boolean> {
  const { get } = url.protocol === 'https:' ? await import('node:https') : await import('node:http')
  return new Promise((done) => {
    // Development servers sign their own certificates, and only the status is read.
    const request = get(url, { agent: false, rejectUnauthorized: false, timeout: PROBE_TIMEOUT_MS }, (response) => {
      done((response.statusCode ?? FIRST_ERROR_STATUS) < FIRST_ERROR_STATUS)
      request.destroy()
    })
    request.on('timeout', () => request.destroy()).on('error', () => done(false))
  })
}
