// Warns of definitions that do less than their author will expect.
import type { Runner, Task } from 'tapbake'
import { type Declaration, onlyGroups } from './declaration.ts'

/** A generated config would otherwise repeat one warning thousands of times. */
const MOST_WARNINGS = 5

/** A step such as linking, whose command reads what its dependencies made. */
function readsDependencies(task: Task): boolean {
  const { run } = task.definition
  const deps = new Set(task.deps)
  for (const dep of deps) {
    if (onlyGroups(dep)) for (const next of dep.deps) deps.add(next)
    else if (typeof run !== 'string' || (!dep.definition.outputs && dep.definition.run === undefined)) return true
    else if (dep.definition.outputs?.some((output) => run.includes(output.replace(/^\.\/|\/?[*?{].*/g, '') || '\0')))
      return true
  }
  return false
}

export class Advice {
  readonly #runner: Runner
  #given = 0

  constructor(runner: Runner) {
    this.#runner = runner
  }

  on(task: Task, { inputs, outputs, findsInputs, hiddenEffects }: Declaration, cutoff: boolean): void {
    const { definition } = task
    if (cutoff && (outputs.patterns.length === 0 || hiddenEffects)) {
      const cause = hiddenEffects ? 'its outputs do not show all that it does' : 'it has no `outputs` to compare'
      this.#warn(`Its \`cutoff\` has no effect: ${cause}.`, task)
    }
    if (inputs.written.length > 0 && inputs.patterns.length === 0) {
      this.#warn('Its `inputs` only leave files out, so they name none. Start them with "**" or a folder.', task)
    }
    if (definition.inputs || !definition.outputs?.length || definition.run === undefined || definition.always) return
    if (inputs.patterns.length > 0 || findsInputs || outputs.written.length > definition.outputs.length) return
    if (readsDependencies(task)) return
    this.#warn(
      'It has `outputs` but no `inputs`, so no edit reruns it. List what it reads, or write `inputs: []`.',
      task,
    )
  }

  #warn(text: string, task: Task): void {
    this.#given++
    if (this.#given <= MOST_WARNINGS) this.#runner.warn(text, task)
    else if (this.#given === MOST_WARNINGS + 1) this.#runner.warn('More tasks have such faults, which are not shown.')
  }
}
