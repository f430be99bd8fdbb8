import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const root = fileURLToPath(new URL('.', import.meta.url))

/** `npm run test:quick`: some of each part, without the long proofs, the installs and the conformance cases. */
const QUICK = [
  'core/{hooks,cli/*,config/presets,run/*,support/*}',
  'plugins/{cache/local,fetcher/{http,tasks,unpack},retry/*,scheduler/policies,timeout/*,workspaces/scripts}',
  'plugins/signature/{api,compilers,declarations,release}',
  'presets/bitbake/engine/{language/**/*,graph/catalogue,hashing/signature-file,metadata/errors,python/*}',
  'presets/bitbake/{plugins/{hooks,preset},releases/*}',
  'package/{api,imports}',
  'docs/{links,variables}',
]

export default defineConfig(({ mode }) => ({
  resolve: {
    alias: [
      { find: /^tapbake$/, replacement: `${root}core/index.ts` },
      { find: /^tapbake\/testing$/, replacement: `${root}core/testing/index.ts` },
      { find: /^tapbake\/(plugins\/[^/]+|presets\/[^/]+)$/, replacement: `${root}$1/index.ts` },
    ],
  },
  test: {
    include: (mode === 'quick' ? QUICK : ['**/*']).map((files) => `test/${files}.test.ts`),
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    maxConcurrency: 2,
  },
}))
