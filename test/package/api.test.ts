import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { packagePath } from 'tapbake'
import { globSync } from 'tinyglobby'
import { expect, test } from 'vitest'
import { Grammar } from '../../core/cli/grammar.ts'
import { project } from '../core/helpers.ts'

/** The declarations that a .d.ts file exports, without comments. In tsc's output each starts at the margin. */
function exportsOf(file: string): { name: string; text: string }[] {
  const source = readFileSync(file, 'utf8').replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, '')
  return source.split(/\n(?=[a-z])/).flatMap((statement) => {
    const text = statement.trim()
    const [, names, from] = /^export (?:type )?(\*|\{[^}]*\}) from '(\..*)\.[jt]s';$/.exec(text) ?? []
    if (from) {
      const all = exportsOf(join(dirname(file), `${from}.d.ts`))
      return names === '*' ? all : all.filter(({ name }) => names.match(/\w+/g).includes(name))
    }
    if (!/^(export (?!\{\};)|declare module)/.test(text)) return []
    return {
      name: /^export (?:declare )?(?:abstract )?\w+ (\w+)/.exec(text)?.[1] ?? '',
      text: text.replace(/^ {4}private .*\n/gm, ''),
    }
  })
}

test('the public API is as reported; after a deliberate change, run this with --update', async () => {
  const { dir } = project()
  execFileSync(packagePath('node_modules/.bin/tsc'), ['-p', packagePath('tsconfig.build.json'), '--outDir', dir])
  const sections = globSync('{core,plugins/*,presets/*}/index.d.ts', { cwd: dir })
    .sort()
    .concat('core/testing/index.d.ts')
    .map((file) => {
      const declarations = exportsOf(join(dir, file)).sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
      return `// ${`tapbake/${dirname(file)}`.replace('/core', '')}\n\n${declarations.map(({ text }) => text).join('\n')}\n`
    })
  const flags = Object.entries((await Grammar.of({}, [])).table()).map(
    ([name, { alias, type }]) => `--${name}${alias ? `, -${alias}` : ''}: ${type}`,
  )
  await expect([...sections, `// the tapbake command\n\n${flags.join('\n')}\n`].join('\n')).toMatchFileSnapshot(
    'api-report.txt',
  )
})
