// Looks a program up as a shell would.
import { accessSync, constants, statSync } from 'node:fs'
import { delimiter, resolve } from 'node:path'

/** The full path of the first executable file of that name in a list of folders, such as PATH. */
export function findProgram(name: string, searchPath = '/usr/bin:/bin', cwd = '.'): string | undefined {
  return (name.includes('/') ? [''] : searchPath.split(delimiter))
    .map((folder) => resolve(cwd, folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK)
        return statSync(path).isFile()
      } catch {
        return false
      }
    })
}
