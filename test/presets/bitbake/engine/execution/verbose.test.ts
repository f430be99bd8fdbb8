import { expect, test } from 'vitest'
import { BuildFolder, PATIENTLY } from './build-folder.ts'

test('-v shows a line that was printed in pieces as one line, and a last line that has no end', async () => {
  // Once a piece's first line is shown, the rest of that piece has been read too.
  const pieces = ['zero\\none', 'two\\nthr'].map(
    (piece, index) => `printf "${piece}"; until [ -e \${TOPDIR}/go${index} ]; do sleep 0.02; done`,
  )
  const folder = new BuildFolder({
    'meta/recipes/app_1.0.bb': `do_compile() {\n    set +x\n    ${pieces.join('; ')}; printf ee\n}\n`,
  })
  const build = folder.start(['-v', 'app'])
  for (const [index, shown] of [/^zero$/m, /two$/m].entries()) {
    await expect.poll(build.output, PATIENTLY).toMatch(shown)
    folder.write({ [`go${index}`]: '' })
  }
  expect((await build.done).output).toMatch(/^onetwo\nthree$/m)
})
