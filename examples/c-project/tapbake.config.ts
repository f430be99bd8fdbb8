import { defineConfig, type TaskDefinition } from 'tapbake'

const env = { CC: process.env.CC ?? 'cc', CFLAGS: process.env.CFLAGS ?? '-O2 -Wall' }
const library = ['lib/count', 'lib/capitalise']

const compile = (unit: string): [string, TaskDefinition] => [
  `compile:${unit}`,
  {
    run: `$CC $CFLAGS -MMD -Iinclude -c ${unit}.c -o out/${unit}.o`,
    env,
    inputs: [`${unit}.c`],
    outputs: [`out/${unit}.o`],
    // The compiler lists the headers that it read.
    depfile: `out/${unit}.d`,
    // An edit that leaves the object as it was, such as a new comment, links nothing.
    cutoff: true,
  },
]

const link = (program: string, unit: string): TaskDefinition => ({
  deps: [`compile:${unit}`, 'library'],
  run: `$CC -o out/${program} out/${unit}.o out/libwords.a`,
  env,
  outputs: [`out/${program}`],
})

export default defineConfig({
  presets: ['standard'],
  tasks: {
    ...Object.fromEntries([...library, 'app/main', 'tests/words_test'].map(compile)),
    library: {
      deps: library.map((unit) => `compile:${unit}`),
      run: `ar rcs out/libwords.a ${library.map((unit) => `out/${unit}.o`).join(' ')}`,
      outputs: ['out/libwords.a'],
    },
    'link:app': link('words', 'app/main'),
    'link:test': link('words_test', 'tests/words_test'),
    test: { description: 'Run the unit tests', deps: ['link:test'], run: 'out/words_test', inputs: ['out/words_test'] },
    archive: {
      description: 'Pack the program, the library and its header',
      deps: ['link:app'],
      run: 'tar -czf out/words.tar.gz include -C out words libwords.a',
      inputs: ['include/*.h'],
      outputs: ['out/words.tar.gz'],
    },
    all: { description: 'Test and pack', deps: ['test', 'archive'] },
    clean: { description: 'Remove what was built', run: 'rm -rf out' },
  },
})
