import type { Plugin } from 'tapbake'
import type {} from 'tapbake/presets/bitbake'

/** Compiles the named recipes for a debugger. Their hashes change as they would with a line in a .bbappend. */
export function debugBuilds(recipes: readonly string[]): Plugin {
  return {
    name: 'debug-builds',
    apply(runner) {
      runner.findPlugin('bitbake')?.hooks.recipeParsed.tap('debug-builds', ({ recipe, append }) => {
        if (recipes.includes(recipe.name)) append('CFLAGS', ' -g -O0')
      })
    },
  }
}
