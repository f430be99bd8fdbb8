import { defineConfig } from 'tapbake'

export default defineConfig({
  presets: ['standard'],
  tasks: {
    build: {
      run: 'node scripts/build.js',
    },
    test: {
      deps: ['build'],
      run: 'grep -q Welcome out/index.html',
    },
  },
})
