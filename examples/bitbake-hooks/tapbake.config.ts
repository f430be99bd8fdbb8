// Run `tapbake` here, or in ../bitbake-layers: TAPBAKE_CONFIG=../bitbake-hooks/tapbake.config.ts bitbake hello-image
import { defineConfig } from 'tapbake'
import { bubblewrap } from './bubblewrap.ts'
import { debugBuilds } from './debug-builds.ts'

const layers = '../bitbake-layers'

export default defineConfig({
  presets: [['bitbake', { buildDir: layers }]],
  plugins: [debugBuilds(['hello']), bubblewrap(['.', layers])],
  tasks: {
    all: {
      deps: ['hello-image:do_install'],
      run: `tar -tf ${layers}/tmp/installed/hello-image/hello-image.tar > out/files.txt`,
      outputs: ['out/files.txt'],
    },
  },
})
