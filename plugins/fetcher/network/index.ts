// Proxies, authorities and logins, for the fetcher, the remote cache and whatever else talks to servers.
import type { Network, NetworkSettings } from './types.ts'

/** Loads nothing until it is used. */
export function network(settings: NetworkSettings = {}): Network {
  return {
    request: async (url, details) => (await import('./request.ts')).request(url, details ?? {}, settings),
    savedLogin: async (machine) => (await import('./netrc.ts')).netrcLogin(machine.toLowerCase(), settings),
    connectionTo: async (url) => (await import('./route.ts')).routeTo(url, settings),
  }
}
