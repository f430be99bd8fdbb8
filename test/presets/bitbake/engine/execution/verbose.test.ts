import { expect, test } from 'vitest'
import { BuildFolder } from './build-folder.ts'

test('-v shows a line that was printed in pieces as one line, and a last line that has no end', async () => {
  const body = 'set +x\n    printf one; sleep 0.2; printf "two\\nthr"; sleep 0.2; printf ee\n'
  const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': `do_compile() {\n    ${body}}\n` })
  expect((await folder.bitbake('-v', 'app')).output).toMatch(/^onetwo\nthree$/m)
})
