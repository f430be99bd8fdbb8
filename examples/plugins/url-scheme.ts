import { createReadStream } from 'node:fs'
import { join, resolve } from 'node:path'
import { type Plugin, UsageError } from 'tapbake'
import type { Scheme } from 'tapbake/plugins/fetcher'

/** Serves `shelf:NAME@VERSION` from a folder. Checksums, mirrors, retries and unpacking come from the fetcher. */
export default function shelf({ dir = 'shelf' }: { dir?: string } = {}): Plugin {
  return {
    name: 'shelf',
    apply(runner) {
      const fetcher = runner.findPlugin('fetcher')
      if (!fetcher) throw new UsageError('Plugin "shelf" needs the "fetcher" plugin.')
      const scheme: Scheme = {
        async download({ url }, target) {
          const [name, version] = url.pathname.split('@')
          await target.save(createReadStream(join(resolve(runner.rootDir, dir), name, `${version}.txt`)))
        },
      }
      fetcher.hooks.scheme.for('shelf').tap('shelf', () => scheme)
    },
  }
}
