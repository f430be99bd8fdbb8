import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const root = fileURLToPath(new URL('.', import.meta.url))

export default defineConfig({
  resolve: {
    alias: [
      { find: /^tapbake$/, replacement: `${root}core/index.ts` },
      { find: /^tapbake\/testing$/, replacement: `${root}core/testing/index.ts` },
      { find: /^tapbake\/(plugins\/[^/]+|presets\/[^/]+)$/, replacement: `${root}$1/index.ts` },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    maxConcurrency: 2,
  },
})
