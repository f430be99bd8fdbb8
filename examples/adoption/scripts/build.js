import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'

const theme = existsSync('vendor/theme-1.0.css') ? readFileSync('vendor/theme-1.0.css', 'utf8') : ''
rmSync('out', { recursive: true, force: true })
mkdirSync('out')
for (const page of readdirSync('pages')) {
  const text = readFileSync(`pages/${page}`, 'utf8')
  writeFileSync(`out/${page.replace('.txt', '.html')}`, `<style>${theme}</style>\n<p>${text}</p>\n`)
}
