import { expect, it } from 'vitest'
import { LogRouter } from '../../../../../presets/bitbake/plugins/session/log-router.ts'

it('routes by the nearest level, up the loggers, and follows changed settings', () => {
  const router = new LogRouter()
  router.setLogger('BitBake', { level: 20, handlers: ['console'] })
  expect([router.handlersFor(20, 'BitBake.A.B'), router.handlersFor(10, 'BitBake.A.B')]).toEqual([['console'], []])

  router.setLogger('BitBake.A', { level: 10, handlers: ['file'] })
  expect(router.handlersFor(10, 'BitBake.A.B')).toEqual(['file', 'console'])
  expect(router.lowestLevel).toBe(10)
  router.setHandler('console', { from: 20 })
  expect(router.handlersFor(10, 'BitBake.A.B')).toEqual(['file'])

  router.setLogger('BitBake.A', { handlers: ['other'], propagate: false, merge: false })
  expect(router.handlersFor(30, 'BitBake.A.B')).toEqual(['other'])
})
