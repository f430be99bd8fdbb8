import { execFile } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { BuildError } from 'tapbake'
import { type Backend, type BackendContext, requireProgram } from './backend.ts'
import { type Keeper, startKeeper } from './keeper.ts'
import { Ledger } from './ledger.ts'

// faked takes messages in order on one thread and saves on SIGUSR1. So a question before the signal waits for the
// tasks' changes, and one after it waits for the save.
const KEEPER = `
preload=$3 libraries=$4
ask() { FAKEROOTKEY=$key LD_PRELOAD=$preload LD_LIBRARY_PATH=$libraries timeout 60 /bin/sh -c 'test -e /'; }
"$1" --foreground --load --save-file "$2" <"$2" &
daemon=$!
read -r key && while read -r _; do
  kill -0 $daemon && ask && kill -USR1 $daemon && ask || break
  echo saved
done
kill $daemon
wait`

interface Installation {
  readonly daemon: string
  readonly preload: string
  readonly libraries: string
}

/** Asks the `fakeroot` script where its parts are, which differs between distributions. */
async function findInstallation({ root, env: { PATH } }: BackendContext): Promise<Installation> {
  const advice = 'Install the package "fakeroot".'
  const script = requireProgram('fakeroot', PATH, root, advice)
  const probe = ['--', '/bin/sh', '-c', 'printf "%s\\n" "$LD_PRELOAD" "$LD_LIBRARY_PATH"']
  const { stdout } = await promisify(execFile)(script, probe, { env: { PATH } })
  const [preload, libraries] = stdout.split('\n')
  const flavour = /libfakeroot(-sysv|-tcp)?[^/]*$/.exec(preload)
  if (!flavour)
    throw new BuildError(`${script} is not the real fakeroot (it loads ${preload}). Try the back end "pseudo".`)
  const daemon = requireProgram(`faked${flavour[1] ?? ''}`, `${dirname(script)}:${PATH}`, root, advice)
  return { daemon, preload, libraries }
}

async function save(keeper: Keeper, stateDir: string): Promise<void> {
  keeper.tell('save')
  let said = ''
  for (let line = await keeper.nextLine(); line !== 'saved'; line = await keeper.nextLine()) {
    if (line === undefined) throw new BuildError(`fakeroot's daemon has stopped, so owners were lost.${said}`)
    said += ` ${line}`
  }
  if (said.includes('FAILED'))
    throw new BuildError(`fakeroot could not save its state in ${stateDir}. Is the disk full?`)
}

const prepend = (first: string, rest: string | undefined) => (rest ? `${first}:${rest}` : first)

/** One faked serves all running tasks: with one each, the last to finish would overwrite what the others saved. */
export function fakedBackend(context: BackendContext): Backend {
  const { stateDir, root, env } = context
  const ledger = new Ledger(join(stateDir, 'ledger'), root)
  const exchange = join(stateDir, 'faked.db')
  let installation: Installation | undefined
  return {
    remembers: (task) => ledger.remembers(task),
    async open() {
      installation ??= await findInstallation(context)
      const { daemon, preload, libraries } = installation
      mkdirSync(stateDir, { recursive: true })
      writeFileSync(exchange, ledger.database())
      const keeper = startKeeper(KEEPER, [daemon, exchange, preload, libraries], { PATH: env.PATH })
      // faked prints `key:pid` when it listens, and a complaint instead when it cannot.
      const greeting = await keeper.nextLine()
      const key = /^(\d+):\d+$/.exec(greeting ?? '')?.[1]
      if (!key) {
        await keeper.stop()
        throw new BuildError(`${daemon} did not start: ${greeting ?? 'it gave no reason'}`)
      }
      keeper.tell(key)
      return {
        prefix: [],
        env: (current) => ({
          FAKEROOTKEY: key,
          FAKED_MODE: 'unknown-is-root',
          LD_PRELOAD: prepend(preload, current.LD_PRELOAD),
          LD_LIBRARY_PATH: prepend(libraries, current.LD_LIBRARY_PATH),
        }),
        async save(task, hints) {
          await save(keeper, stateDir)
          ledger.record(readFileSync(exchange, 'utf8'), task, hints)
        },
        close: () => keeper.stop(),
      }
    },
  }
}
