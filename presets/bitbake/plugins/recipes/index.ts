// Turns targets into a build, defines its tasks, and tells the layers when it is over.
import type { DefineTasksContext, Plugin, Runner, TaskDefinition } from 'tapbake'
import { type Build, hasFlag } from '../build/build.ts'
import { needsExecutor, taskData } from '../build/task-data.ts'
import { blamingMetadata, DEFINING_STAGE, presetPlugin } from '../hub.ts'
import { buildForCommand, buildForRun } from './targets.ts'

const NAME = 'bitbake-recipes'

export function recipes(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const { hooks } = runner
    let interrupted: 0 | 1 | 2 = 0
    hooks.defineTasks.tapPromise({ name: NAME, stage: DEFINING_STAGE }, (context) =>
      blamingMetadata(async () => {
        interrupted = 0
        const build = await (hub.request ? buildForCommand(hub, context, hub.request) : buildForRun(hub, context))
        // The run may have ended without waiting for this.
        context.run.signal.throwIfAborted()
        if (build?.graph.tasks.length === 0) return context.options.graphOnly ? undefined : build.finish(0, 0)
        hub.build = build
        if (build) defineTasks(runner, context, build)
      }),
    )
    // Last: without a `run`, the core would take such a task for done.
    hooks.executeTask.tap({ name: NAME, stage: 1000 }, ({ task }) => {
      const own = hub.build?.graphTask(task)
      if (!own || !needsExecutor(task, own)) return undefined
      return {
        failure: { kind: 'error', message: 'no plugin runs it, since "bitbake-execution" is turned off or replaced' },
      }
    })
    hooks.event.tap(NAME, (event) => {
      if (event.type === 'stopping') interrupted = event.mode === 'drain' ? 1 : 2
    })
    hooks.runEnd.tapPromise(NAME, async ({ run, result }) => {
      if (!run.options.graphOnly) await blamingMetadata(() => hub.build?.finish(result.failed.length, interrupted))
    })
  })
}

function defineTasks(runner: Runner, { add }: DefineTasksContext, build: Build): void {
  const { names, nativeDeps } = build
  const canMarkFakeroot = runner.findPlugin('fakeroot') !== undefined
  for (const task of build.graph.tasks) {
    const deps = task.deps.map((dep) => names.get(dep) as string)
    const definition: TaskDefinition = { deps: [...deps, ...(nativeDeps.get(task) ?? [])] }
    if (canMarkFakeroot && hasFlag(task, 'fakeroot')) definition.fakeroot = true
    add(names.get(task) as string, definition, taskData(build, task, false))
  }
}
