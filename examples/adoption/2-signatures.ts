import { defineConfig } from 'tapbake'

export default defineConfig({
  presets: ['standard'],
  tasks: {
    build: {
      run: 'node scripts/build.js',
      inputs: ['pages', 'scripts'],
      outputs: ['out'],
    },
    test: {
      deps: ['build'],
      run: 'grep -q Welcome out/index.html',
      inputs: ['out'],
    },
  },
})
