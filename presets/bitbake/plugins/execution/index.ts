// Runs recipe tasks and their `_setscene` variants, here or as a command that another plugin sends elsewhere.
import type { Plugin, Task } from 'tapbake'
import type {} from 'tapbake/plugins/slurm'
import { type Build, hasFlag, type Report } from '../build/build.ts'
import { needsExecutor } from '../build/task-data.ts'
import { presetPlugin } from '../hub.ts'
import { resultOf, TaskLauncher } from './launcher.ts'

const NAME = 'bitbake-execution'
const KEYS_OF_THE_RECIPE = { cwd: 'Set its [dirs] flag.', interactive: 'Use -c devshell.' }

/** For restores that take the place of another task. */
export const launchers = new WeakMap<Build, TaskLauncher>()

export function execution(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const { hooks } = runner
    const remote = new WeakMap<Task, () => Report>()
    let launcher: TaskLauncher | undefined
    hub.whenDefined(NAME, (build) => {
      launcher = new TaskLauncher(runner, build)
      launchers.set(build, launcher)
    })
    hooks.runStart.tap({ name: NAME, stage: -50 }, ({ run }) => {
      const { build } = hub
      for (const task of build && !build.onlyRestores ? run.tasks : []) {
        const own = build?.graphTask(task)
        // A fakeroot task stays with its fakeroot state.
        if (!own || hasFlag(own, 'noexec') || hasFlag(own, 'fakeroot') || task.definition.run) continue
        task.data.remoteCommand = async ({ env } = { env: { ...runner.env, ...task.definition.env } }) => {
          // The messages of an earlier attempt.
          remote.get(task)?.()
          const { command, collect } = await (launcher as TaskLauncher).command(own, { task, env })
          remote.set(task, collect)
          return command
        }
      }
    })
    hooks.executeTask.tapPromise({ name: NAME, stage: 10 }, async (context) => {
      const { build } = hub
      const { task } = context
      const own = build?.graphTask(task)
      if (!build || !own || !launcher || !needsExecutor(task, own)) return undefined
      for (const [key, instead] of Object.entries(KEYS_OF_THE_RECIPE))
        if (key in task.definition)
          runner.warn(`${task.name}: "${key}" does nothing for a recipe's function. ${instead}`)
      const report = await launcher.run(own, task.extra, context)
      build.reports.set(task, report)
      return resultOf(report)
    })
    hooks.taskEnd.tap({ name: NAME, stage: -70 }, ({ task }) => {
      const collect = remote.get(task)
      if (collect) hub.build?.reports.set(task, collect())
    })
    hooks.event.tap(NAME, (event) => {
      if (event.type === 'taskEnd' && event.status === 'succeeded') launcher?.forgive(event.task)
    })
    hooks.runEnd.tapPromise({ name: NAME, stage: -10 }, async () => {
      await launcher?.close()
      launcher = undefined
    })
  })
}
