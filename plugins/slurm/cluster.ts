import { type ChildProcess, execFile, spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { promisify } from 'node:util'
import { BuildError, type Command, findProgram } from 'tapbake'

type Environment = Command['env']

// A job outlives an srun that is killed. So this waits for the runner to go, then cancels what is left of its jobs.
// A line of input means that all of them ended in good order.
const SWEEPER = `
read -r _ && exit
jobs_left() { squeue --noheader --me --format='%i %k' | while read -r id tag; do case $tag in "$1"*) echo "$id"; esac; done; }
tries=0
while [ $((tries += 1)) -le 60 ] && left=$(jobs_left "$1") && [ -n "$left" ]; do
  scancel $left
  sleep 0.5
done`

/** Inside an allocation, the other SLURM_ variables would turn our jobs into steps of that one. */
const CLIENT_SETTINGS = /^SLURM_(CONF|CONF_SERVER|JWT|CLUSTERS)$/

const POLL_MS = 250
const COMPLETING_POLLS = 60

export interface JobRecord {
  readonly id: string
  readonly state: string
  readonly node: string
}

/** Slurm's client programs, for the jobs of one run. */
export class Cluster {
  readonly #env: Environment
  readonly #runTag = `tapbake-${randomUUID()}`
  #jobs = 0
  #sweeper: ChildProcess | undefined
  #needsSweep = false

  constructor(env: Environment) {
    this.#env = env
  }

  /** Its full path, since it is started with the job's environment, which may have a PATH of its own. */
  findSrun(): string {
    const path = findProgram('srun', this.#env.PATH)
    if (path) return path
    throw new BuildError(
      'srun is not installed. Install Slurm\'s client ("slurm-client"), or remove the plugin "slurm".',
    )
  }

  /** A comment by which a new job can be found, and is cancelled if the run dies. */
  newTag(): string {
    if (!this.#sweeper) {
      const args = ['-c', SWEEPER, 'slurm-sweeper', this.#runTag]
      this.#sweeper = spawn('/bin/sh', args, { env: this.#env, detached: true, stdio: ['pipe', 'ignore', 'ignore'] })
      this.#sweeper.stdin?.on('error', () => {})
    }
    return `${this.#runTag}-${++this.#jobs}`
  }

  /** srun passes its own environment to the job. */
  environmentFor(jobEnv: Environment): Environment {
    const nested = this.#env.SLURM_JOB_ID !== undefined
    const settings = Object.entries(this.#env).filter(([name]) => CLIENT_SETTINGS.test(name))
    const own = Object.entries(jobEnv).filter(([name]) => !(nested && name.startsWith('SLURM_')))
    return Object.fromEntries([['PATH', this.#env.PATH], ...own, ...settings])
  }

  /** For a job that did not end by itself. Undefined if Slurm never had it, or does not answer. */
  async postMortem(tag: string): Promise<JobRecord | undefined> {
    this.#needsSweep = true
    let job = await this.#find(tag)
    // While its processes are being ended, a job's state hides why.
    for (let polls = 0; job?.state === 'COMPLETING' && polls < COMPLETING_POLLS; polls++) {
      await setTimeout(POLL_MS)
      job = (await this.#find(tag)) ?? job
    }
    return job
  }

  async #find(tag: string): Promise<JobRecord | undefined> {
    const format = '--format=%k %i %T %N'
    const lines = await this.#ask('squeue', ['--noheader', '--me', '--states=all', format]).catch(() => [])
    const [, id, state, node = ''] = lines.find((line) => line.startsWith(`${tag} `))?.split(' ') ?? []
    return id === undefined ? undefined : { id, state, node }
  }

  async cancel({ id }: JobRecord): Promise<void> {
    await this.#ask('scancel', [id]).catch(() => {})
  }

  async hasNodeBesides(nodes: readonly string[], partition: string | undefined): Promise<boolean> {
    const args = ['--noheader', '--Node', '--format=%N', ...(partition ? [`--partition=${partition}`] : [])]
    return (await this.#ask('sinfo', args).catch(() => [])).some((node) => !nodes.includes(node))
  }

  /** Settles once no job of this run is left. */
  async close(interrupted: boolean): Promise<void> {
    const sweeper = this.#sweeper
    if (!sweeper || sweeper.exitCode !== null || sweeper.signalCode !== null) return
    sweeper.stdin?.end(interrupted || this.#needsSweep ? '' : 'done\n')
    await once(sweeper, 'exit')
  }

  async #ask(program: string, args: readonly string[]): Promise<string[]> {
    const { stdout } = await promisify(execFile)(program, args, { env: this.#env, timeout: 60_000, maxBuffer: 2 ** 28 })
    return stdout.split('\n').filter(Boolean)
  }
}
