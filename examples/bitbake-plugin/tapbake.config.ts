import { defineConfig } from 'tapbake'
import { licences } from './licences.ts'

const image = '../bitbake-layers/tmp/installed/hello-image/hello-image.tar'

export default defineConfig({
  presets: [['bitbake', { buildDir: '../bitbake-layers' }]],
  plugins: [licences({ manifest: 'out/licences.txt', forbidden: ['GPL-3.0-only'] })],
  tasks: {
    // A native task that waits for a recipe's task.
    all: {
      deps: ['hello-image:do_install'],
      run: `gzip -c ${image} > out/hello-image.tar.gz`,
      outputs: ['out/hello-image.tar.gz'],
    },
  },
})
