// Services: tasks that keep running, such as servers, and whose dependents start once they are ready.
import { type Plugin, parseOptions, type Runner, type Task, UsageError } from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import * as v from 'valibot'
import { type ServiceSetting, serviceSchema } from './key.ts'
import type { ServedRun } from './served-run.ts'

export type { ServiceReadiness, ServiceSetting } from './key.ts'

declare module 'tapbake' {
  interface OfferedTaskKeys {
    /** The command keeps running. Dependents start when it is `ready`; with `true`, as soon as it has started. */
    service?: ServiceSetting
  }
}

const NAME = 'service'

export function service(options?: Record<string, never>): Plugin {
  parseOptions(NAME, v.strictObject({}), options)
  return { name: NAME, apply }
}

function apply(runner: Runner): void {
  const { hooks } = runner
  const key = runner.offerTaskKey('service', serviceSchema)
  const isService = (task: Task): boolean => Boolean(key.of(task.definition))
  let current: ServedRun | undefined
  let interrupted = false

  runner.findPlugin('signature')?.hooks.hashInputs.tap({ name: NAME, stage: 100 }, (inputs) => {
    if (inputs.tracked && isService(inputs.task)) inputs.leavesNothing = true
    return inputs
  })
  hooks.runStart.tapPromise(NAME, async ({ run }) => {
    const services = run.tasks.filter(isService)
    for (const task of services) checkService(task)
    interrupted = false
    if (services.length === 0 && !runner.findPlugin('watch')) return
    current = new (await import('./served-run.ts')).ServedRun(runner, run, new Set(services))
    await current.forgetOthers()
  })
  // Plain taps, so that a run without services pays for no promise.
  hooks.checkTask.tap(NAME, ({ task }) => (current?.services.has(task) ? current.check(task) : undefined))
  hooks.wrapTask.tap({ name: NAME, stage: -300 }, (context) => current?.guard(context))
  hooks.executeTask.tap({ name: NAME, stage: -50 }, (context) =>
    current?.services.has(context.task) ? current.start(context) : undefined,
  )
  hooks.taskEnd.tap({ name: NAME, stage: 200 }, ({ task }) => current?.releaseAfter(task))
  hooks.event.tap(NAME, (event) => {
    if (event.type !== 'stopping') return
    if (interrupted) current?.hurry()
    interrupted ||= event.mode === 'interrupt'
  })
  const close = async (): Promise<void> => {
    await current?.close()
    current = undefined
  }
  hooks.runEnd.tapPromise({ name: NAME, stage: -100 }, async ({ result }) => {
    if (!current?.outlives(result)) await close()
  })
  hooks.afterRun.tapPromise(NAME, async () => {
    await current?.serve()
    await close()
  })
}

function checkService({ name, definition }: Task): void {
  if (typeof definition.run !== 'string')
    throw new UsageError(`Task "${name}" is a service, so its \`run\` must be a shell line.`)
  const clash = ['interactive', 'slurm', 'cache'].find((key) => (definition as Record<string, unknown>)[key])
  if (clash) throw new UsageError(`Task "${name}" is a service, and cannot have \`${clash}\`.`)
}

export default service
