import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { BuildFolder } from '../execution/build-folder.ts'

export class SigningFolder extends BuildFolder {
  /** Runs one of the package's commands, by its path in the package. */
  command(path: string, args: string[], { cwd = this.dir, release = '2.8' } = {}) {
    const env = { PATH: '/usr/bin:/bin', HOME: this.dir, LC_ALL: 'C.UTF-8', TAPBAKE_BITBAKE_RELEASE: release }
    const run = spawnSync(process.execPath, [packagePath(path), ...args], { cwd, env, encoding: 'utf8' })
    return { status: run.status, output: run.stdout + run.stderr }
  }

  diffsigs = (...args: string[]) => this.command('presets/bitbake/bin/bitbake-diffsigs', args)
  dumpsig = (...args: string[]) => this.command('presets/bitbake/bin/bitbake-dumpsig', args)

  signatureFiles(task: string): string[] {
    const names = readdirSync(this.path('tmp/stamps')).filter((name) => name.includes(`${task}.sigdata.`))
    return names.map((name) => this.path(`tmp/stamps/${name}`))
  }

  async ran(...args: string[]): Promise<string[]> {
    await this.build(...args)
    return this.takeTrace()
  }
}
