import { describeFailure, type Plugin } from 'tapbake'

/** Prints the Test Anything Protocol. Being called "reporter", it takes the place of the built-in one. */
export default function tapReporter(): Plugin {
  return {
    name: 'reporter',
    apply({ hooks }) {
      let count = 0
      hooks.event.tap('tap', (event) => {
        if (event.type === 'runStart') console.log('TAP version 14')
        else if (event.type === 'message') console.log(`# ${event.text}`)
        else if (event.type === 'runEnd') console.log(`1..${count}`)
        else if (event.type === 'taskEnd') {
          const { task, status, failure, startedAt } = event
          const note = failure ? ` # ${describeFailure(failure)}` : startedAt ? '' : ` # SKIP ${status}`
          console.log(`${failure || status === 'aborted' ? 'not ok' : 'ok'} ${++count} - ${task.name}${note}`)
        }
      })
    },
  }
}
