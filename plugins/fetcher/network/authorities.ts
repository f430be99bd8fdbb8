// The certificate authorities to trust: Node's own, the system's, and those that the settings or the environment add.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls'
import { FetchError } from '../errors.ts'
import type { NetworkSettings } from './types.ts'

const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
]

/** Reading some hundred certificates is slow, so each set of them is read once while its files stay the same. */
const contexts = new Map<string, SecureContext>()

/** As in OpenSSL, what is missing or closed to us adds nothing. */
function certificatesAt(path: string, isTop = true): string[] {
  try {
    if (!statSync(path).isDirectory()) return [readFileSync(path, 'latin1')]
    return isTop ? readdirSync(path).flatMap((name) => certificatesAt(join(path, name), false)) : []
  } catch {
    return []
  }
}

export function trustFor({ caFile, env = process.env }: NetworkSettings): SecureContext {
  if (caFile && !existsSync(caFile)) throw new FetchError(`the caFile ${caFile} does not exist`)
  const paths = [
    caFile,
    SYSTEM_BUNDLES.find(existsSync),
    env.SSL_CERT_FILE,
    ...(env.SSL_CERT_DIR?.split(delimiter) ?? []),
    env.NODE_EXTRA_CA_CERTS,
  ].filter((path): path is string => !!path && existsSync(path))
  const key = paths.map((path) => `${path} ${statSync(path).mtimeMs}`).join('\0')
  let context = contexts.get(key)
  if (!context) {
    const ca = [...new Set([...rootCertificates, ...paths.flatMap((path) => certificatesAt(path))])]
    // As for wget and curl, an intermediate authority can be trusted without its root.
    context = createSecureContext({ ca, allowPartialTrustChain: true })
    contexts.set(key, context)
  }
  return context
}
