import { execFileSync, spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import { connect, createServer as createTcpServer } from 'node:net'
import { fetcher } from 'tapbake/plugins/fetcher'
import { onTestFinished, vi } from 'vitest'
import { EVENTUALLY, PATH, project } from '../host.ts'

export const sha256 = (content) => createHash('sha256').update(content).digest('hex')

/** A project, a fetcher that stores in its `dl`, and an environment with no proxy and no user's settings. */
export function rig(options = {}, files = {}) {
  const p = project(files)
  const env = {
    PATH,
    HOME: p.dir,
    GIT_CONFIG_NOSYSTEM: '1',
    GIT_AUTHOR_NAME: 'Test',
    GIT_AUTHOR_EMAIL: 'test@mail.invalid',
    GIT_COMMITTER_NAME: 'Test',
    GIT_COMMITTER_EMAIL: 'test@mail.invalid',
    BRZ_EMAIL: 'Test <test@mail.invalid>',
    HGUSER: 'test',
  }
  const messages = []
  const plugin = fetcher()
  const base = {
    downloadDir: p.path('dl'),
    retryDelayMs: 1,
    env,
    onMessage: (_, text) => messages.push(text),
    ...options,
  }
  const download = (source, more = {}) => plugin.download(source, { ...base, ...more })
  const sh = (script: string) =>
    execFileSync('bash', ['-ec', script], { cwd: p.dir, env, encoding: 'utf8', stdio: 'pipe' }).trim()
  return {
    p,
    env,
    messages,
    plugin,
    base,
    download,
    sh,
    /** Downloads and unpacks, and gives the text of every file that is no repository's own. */
    async fetch({ into = 'out', ...source }, more = {}) {
      const stored = await download(source, more)
      await plugin.unpack(stored.source, { ...source, into: p.path(into) }, { ...base, ...more })
      return textsIn(p.path(into))
    },
    /** Commits one file to the repository `up/NAME`, and gives the commit. */
    commit: (name: string, file: string, text: string) =>
      sh(`[ -d up/${name} ] || git init -q -b main up/${name}; cd up/${name}; mkdir -p $(dirname ${file})
          printf ${text} >${file}; git add -A; git commit -qm ${text}; git rev-parse HEAD`),
  }
}

export function textsIn(dir: string, prefix = '') {
  const entries = readdirSync(dir, { withFileTypes: true }).filter(({ name }) => !/^\.(git|hg)/.test(name))
  return Object.assign(
    {},
    ...entries.map((entry) => {
      if (entry.isDirectory()) return textsIn(`${dir}/${entry.name}`, `${prefix}${entry.name}/`)
      return { [prefix + entry.name]: entry.isFile() ? readFileSync(`${dir}/${entry.name}`, 'utf8').trim() : '(link)' }
    }),
  )
}

/** A server on loopback. `routes` is a handler, or maps paths to contents and handlers. */
export async function serve(routes, tls?) {
  const requests = []
  const handle = (request, response) => {
    requests.push(request)
    const route = typeof routes === 'function' ? routes : routes[request.url]
    if (typeof route === 'function') route(request, response)
    else response.writeHead(route === undefined ? 404 : 200).end(route)
  }
  const server = tls ? createSecureServer(tls, handle) : createServer(handle)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.closeAllConnections()
    server.close()
  })
  const { port } = server.address()
  return {
    server,
    port,
    requests,
    url: `http${tls ? 's' : ''}://127.0.0.1:${port}`,
    paths: () => requests.map(({ url }) => url),
  }
}

export const redirect = (location: string) => (_, response) => response.writeHead(302, { location }).end()

export function certificate({ sh, p }) {
  sh(`openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem \
      -subj /CN=test -addext subjectAltName=IP:127.0.0.1`)
  return { key: p.read('key.pem'), cert: p.read('cert.pem') }
}

export async function freePort(): Promise<number> {
  const server = createTcpServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await new Promise((closed) => server.close(closed))
  return port
}

/** Starts a server program, and waits until it listens. */
export async function daemon(port: number, [program, ...args]: string[], cwd: string) {
  const child = spawn(program, args, { cwd, env: { PATH }, stdio: 'ignore' })
  onTestFinished(() => void child.kill())
  await vi.waitFor(async () => {
    const socket = connect(port, '127.0.0.1')
    await once(socket, 'connect')
    socket.destroy()
  }, EVENTUALLY)
}
