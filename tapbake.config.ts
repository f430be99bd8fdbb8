import { defineConfig } from 'tapbake'

const typescript = ['{core,plugins,presets}/**/*.ts', 'package.json', 'package-lock.json', 'tsconfig*.json']
const python = ['presets/bitbake/lib/**/*.py']

export default defineConfig({
  presets: ['standard'],
  tasks: {
    bundle: {
      description: 'Bundle the sources into dist/',
      run: 'node scripts/build.js',
      inputs: [...typescript, 'scripts/build.js'],
      outputs: ['dist/{core,plugins,presets,program,chunks}/**'],
    },
    declarations: {
      description: 'Write the type declarations',
      run: 'tsc -p tsconfig.build.json',
      inputs: typescript,
      outputs: ['dist/types'],
    },
    build: { description: 'Bundle and write the declarations', deps: ['bundle', 'declarations'] },

    lint: { description: 'Check the style of TypeScript and JSON', run: 'biome check .' },
    typecheck: { description: 'Check the types', run: 'tsc --noEmit', inputs: typescript },
    'lint:python': {
      description: "Check the Python with Debian's flake8 and mypy",
      run: '/usr/bin/python3 -m flake8 && /usr/bin/python3 -m mypy',
      inputs: [...python, '.flake8', 'mypy.ini'],
    },

    test: { description: 'Run the tests', deps: ['build'], run: 'node scripts/test.js' },
    all: { description: 'Build, lint, type-check and test', deps: ['build', 'lint', 'typecheck', 'test'] },
  },
})
