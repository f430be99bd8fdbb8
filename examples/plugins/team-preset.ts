import type { Preset } from 'tapbake'

/** What every project of a team shares. Paths here are relative to this file. */
export default function team({ tap = false }: { tap?: boolean } = {}): Preset {
  return {
    name: 'team',
    presets: ['standard'],
    plugins: ['./url-scheme.ts', './policy.ts', ['scheduler', { policy: 'checks-first' }], tap && './reporter.ts'],
    tasks: { clean: { description: 'Remove what was built', run: 'rm -rf out' } },
  }
}
