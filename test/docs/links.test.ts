import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { packagePath } from 'tapbake'
import { globSync } from 'tinyglobby'
import { expect, test } from 'vitest'

const read = (file) => readFileSync(packagePath(file), 'utf8')
const prose = (file) => read(file).replace(/^```[\s\S]*?^```/gm, '')
const manual = globSync('docs/**/*.md', { cwd: packagePath() })

function linksOf(page) {
  const text = prose(page).replace(/`[^`\n]*`/g, 'code')
  return [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }))
}

const anchorsOf = (page) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

test('every link leads to a file, and to a heading in it', () => {
  const links = ['README.md', 'CONTRIBUTING.md', ...manual].flatMap(linksOf)
  expect(links.length).toBeGreaterThan(manual.length)
  const isBroken = ({ file, anchor }) => !existsSync(packagePath(file)) || (anchor && !anchorsOf(file).includes(anchor))
  expect(links.filter(isBroken)).toEqual([])
})

test('the README and the manual link only to what the installed package holds', () => {
  const shipped = [...JSON.parse(read('package.json')).files, 'README.md', 'LICENSE']
  const isShipped = ({ file }) => shipped.some((entry) => `${file}/`.startsWith(`${entry}/`))
  expect(['README.md', ...manual].flatMap(linksOf).filter((link) => !isShipped(link))).toEqual([])
})

test('the index lists every page', () => {
  const listed = ['docs/README.md', ...linksOf('docs/README.md').map(({ file }) => file)]
  expect(manual.filter((page) => !listed.includes(page))).toEqual([])
})
