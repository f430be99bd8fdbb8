import type { Plugin } from 'tapbake'
import type { Policy } from 'tapbake/plugins/scheduler'

/** Checks go first, the quickest of them first, so that a mistake shows early. */
const checksFirst: Policy = ({ durationOf }) => ({
  priority: (task) => (task.name.startsWith('check:') ? 1 / (1 + (durationOf(task) ?? 0)) : 0),
})

const plugin: Plugin = {
  name: 'checks-first',
  apply(runner) {
    runner.findPlugin('scheduler')?.policies.set('checks-first', checksFirst)
  },
}

export default plugin
