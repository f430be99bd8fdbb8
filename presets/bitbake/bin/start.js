// Starts a command's entry: from the package around this folder or, in a copy of the folder, from its own runtime.
const { existsSync } = require('node:fs')
const { join } = require('node:path')

const PACKAGES = ['../../..', '../runtime/node_modules/tapbake']

module.exports = (entry) => {
  const paths = PACKAGES.map((root) => join(__dirname, root, 'dist/presets/bitbake/commands', entry))
  const path = paths.find((candidate) => existsSync(candidate))
  if (!path) {
    console.error(`ERROR: ${paths[1]} is missing. Run "npm run build" in tapbake, and copy presets/bitbake whole.`)
    process.exit(1)
  }
  return entry.endsWith('.cjs') ? require(path) : import(require('node:url').pathToFileURL(path))
}
