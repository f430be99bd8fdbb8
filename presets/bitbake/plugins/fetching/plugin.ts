// Lets the layers' Python download and unpack through the fetcher plugin.
import type { Plugin } from 'tapbake'
import { presetPlugin } from '../hub.ts'
import { type FetchService, serveFetching } from './index.ts'

const NAME = 'bitbake-fetching'

export function fetching(): Plugin {
  return presetPlugin(NAME, (runner, { steps }) => {
    const services: FetchService[] = []
    steps.opening.tap(NAME, (options) => ({
      ...options,
      onRequests(requests) {
        services.push(serveFetching(requests, runner.findPlugin('fetcher')))
        options.onRequests?.(requests)
      },
    }))
    steps.closing.tapPromise(NAME, async () => {
      for (const service of services.splice(0)) await service.close()
    })
  })
}
