import { dirname } from 'node:path'
import { type Config, createRunner, type Plugin, type RunOptions } from 'tapbake'
import { type BitbakeOptions, bitbake } from 'tapbake/presets/bitbake'
import type { BuildFolder } from '../engine/execution/build-folder.ts'

/** Runs the preset in this process. */
export async function run(
  folder: BuildFolder,
  targets: string[],
  { preset, options, ...config }: Config & { preset?: BitbakeOptions; options?: RunOptions } = {},
) {
  const messages: string[] = []
  const listener: Plugin = {
    name: 'listener',
    apply: ({ hooks }) => hooks.event.tap('listener', (event) => event.type === 'message' && messages.push(event.text)),
  }
  const plugins: Config['plugins'] = [['reporter', false], listener, ...(config.plugins ?? [])]
  const presets = [bitbake({ release: '2.8', ...preset })]
  // The same as the command's, since exported variables are hashed.
  const env = { PATH: `/usr/bin:/bin:${dirname(process.execPath)}`, HOME: folder.dir, LC_ALL: 'C.UTF-8' }
  const runner = await createRunner({
    cwd: folder.dir,
    env,
    config: { ...config, presets, plugins },
  })
  return { ...(await runner.run(targets, options)), messages }
}
