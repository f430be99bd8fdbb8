// Words why a command could not start.
import { existsSync } from 'node:fs'

export function whyNotStarted(error: NodeJS.ErrnoException, file: string, cwd: string): string {
  if (!existsSync(cwd)) return `its folder ${cwd} does not exist`
  if (error.code === 'ENOENT') return `the program "${file}" was not found`
  if (error.code === 'E2BIG') return 'its command line or environment is too long for the system'
  return `cannot start "${file}": ${error.message}`
}
