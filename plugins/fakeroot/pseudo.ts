import { closeSync, mkdirSync, openSync, readSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { type Backend, type BackendContext, requireProgram } from './backend.ts'
import { startKeeper } from './keeper.ts'
import { TaskList } from './task-list.ts'

// -B drops the files that were deleted outside pseudo, which aborts a task that meets one of their inodes again.
// The server keeps its database in memory and writes it as it exits, which is after -S has returned.
const KEEPER = `
[ ! -e "$PSEUDO_LOCALSTATEDIR/files.db" ] || "$1" -B >/dev/null 2>&1
echo ready
while read -r _; do :; done
server=$(cat "$PSEUDO_LOCALSTATEDIR/pseudo.pid") || exit
"$1" -S
tries=0
while [ $((tries += 1)) -lt 1500 ] && [ -e "/proc/$server/cwd" ]; do sleep 0.02; done`

const SQLITE_MAGIC = 'SQLite format 3\0'

function isDatabase(path: string): boolean {
  try {
    const start = Buffer.alloc(SQLITE_MAGIC.length)
    const descriptor = openSync(path, 'r')
    readSync(descriptor, start)
    closeSync(descriptor)
    return start.toString('latin1') === SQLITE_MAGIC
  } catch {
    return false
  }
}

/** pseudo starts one server for a state folder when it is first needed, and all clients share it. */
export function pseudoBackend({ stateDir, root, env }: BackendContext): Backend {
  let damaged = !isDatabase(join(stateDir, 'files.db'))
  const saved = new TaskList(join(stateDir, 'tasks'), { load: !damaged })
  return {
    remembers: (task) => saved.has(task),
    async open() {
      const program = requireProgram('pseudo', env.PATH, root, 'Install the package "pseudo".')
      if (damaged) rmSync(stateDir, { recursive: true, force: true })
      damaged = false
      mkdirSync(stateDir, { recursive: true })
      const settings = { PSEUDO_PREFIX: env.PSEUDO_PREFIX ?? dirname(dirname(program)), PSEUDO_LOCALSTATEDIR: stateDir }
      const keeper = startKeeper(KEEPER, [program], { ...env, ...settings })
      await keeper.nextLine()
      const finished: string[] = []
      return {
        prefix: [program, '--'],
        env: () => settings,
        async save(task) {
          saved.update([task], false)
          finished.push(task)
        },
        async close() {
          await keeper.stop()
          saved.update(finished, true)
        },
      }
    },
  }
}
