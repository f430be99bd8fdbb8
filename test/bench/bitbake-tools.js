// The two `bitbake` commands, each with a build directory of its own.
import { chownSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const OUR_BIN = fileURLToPath(new URL('../../presets/bitbake/bin', import.meta.url))

export function bitbakeTools({ bitbake }, dirOf, { program = 'bitbake', ...extra } = {}) {
  const tool = (name, bin) => ({
    name,
    dir: dirOf(name),
    command: [join(bin, program)],
    env: {
      PATH: [bin, '/usr/bin', '/bin', dirname(process.execPath)].join(delimiter),
      HOME: dirOf(name),
      LC_ALL: 'en_US.UTF-8',
      TAPBAKE_BITBAKE_RELEASE: '2.8',
    },
    ...extra,
  })
  const peer = bitbake ? tool('bitbake', join(bitbake, 'bin')) : { name: 'bitbake', missing: 'give --bitbake' }
  return [tool('tapbake', OUR_BIN), peer]
}

/** Leaves these files in the tool's folder, and no others. */
export function resetTo({ dir, user }, files) {
  rmSync(dir, { recursive: true, force: true })
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), content)
  }
  if (user)
    for (const path of ['', ...readdirSync(dir, { recursive: true })]) chownSync(join(dir, path), user.uid, user.gid)
}
