// Asks git about the project.
import { BuildError } from 'tapbake'

export async function git(cwd: string, ...args: string[]): Promise<string> {
  const { execFile } = await import('node:child_process')
  // A hook's variables hold paths from the repository's top, and the project may lie below it.
  const { GIT_DIR, GIT_INDEX_FILE, GIT_WORK_TREE, ...env } = process.env
  return new Promise((done, fail) => {
    execFile('git', ['--no-optional-locks', ...args], { cwd, env, maxBuffer: 2 ** 30 }, (error, stdout, stderr) => {
      if (error) fail(new BuildError(stderr.trim().split('\n')[0] || error.message, { cause: error }))
      else done(stdout)
    })
  })
}

/** For commands that were given `-z`. */
export async function gitPaths(cwd: string, ...args: string[]): Promise<string[]> {
  return (await git(cwd, ...args)).split('\0').filter(Boolean)
}
