import { defineConfig } from 'tapbake'

export default defineConfig({
  presets: ['standard'],
  plugins: [['fetcher', { premirrors: ['mirror'], offline: true }]],
  tasks: {
    theme: {
      fetch: {
        url: 'https://example.org/theme-1.0.css',
        sha256: 'ee1be01ff62b2dfaf1452cdc14aa3a3afe1240b67a2f3584260501c268d0bbd6',
        into: 'vendor',
      },
    },
    build: {
      deps: ['theme'],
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
