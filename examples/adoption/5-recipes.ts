import { defineConfig } from 'tapbake'

export default defineConfig({
  presets: ['standard', ['bitbake', { buildDir: 'yocto', deps: { 'firmware:do_build': ['test'] } }]],
  plugins: [['fetcher', { premirrors: ['mirror'], offline: true }], 'cache'],
  tasks: {
    theme: {
      fetch: {
        url: 'https://example.org/theme-1.0.css',
        sha256: '0bf4d668930b5ab1d543ab1d43785e7cbe4b5f29d95ed3593ea5e9953f7cca59',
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
    release: {
      deps: ['firmware:do_build'],
      run: 'tar -tf yocto/out/firmware.tar',
    },
  },
})
