import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { createProject } from 'tapbake/testing'
import { can, PATH } from '../host.ts'

const NAMESPACES = ['--net', '--pid', '--fork', '--kill-child', '--mount-proc']

export const canRunSlurm = () =>
  can(
    'Slurm, munge and the right to make namespaces',
    `which slurmctld slurmd srun munged && unshare ${NAMESPACES.join(' ')} ip link add slurm0 type veth peer name slurm1`,
  )

/** A real two-node cluster in namespaces of its own, so that it meets nothing else and leaves nothing behind. */
export async function startCluster() {
  const home = createProject()
  const script = fileURLToPath(new URL('cluster.sh', import.meta.url))
  const holder = spawn('unshare', [...NAMESPACES, script, home.dir], {
    env: { PATH },
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  const exited = once(holder, 'exit')
  await Promise.race([once(holder.stdout, 'data'), exited.then(() => Promise.reject(new Error('Slurm did not start')))])

  // Slurm's client programs are run in the cluster's network.
  for (const program of ['srun', 'squeue', 'scancel', 'sinfo', 'scontrol']) {
    const real = execFileSync('which', [program], { encoding: 'utf8' }).trim()
    home.write(`bin/${program}`, `#!/bin/sh\nexec /usr/bin/nsenter --net=/proc/${holder.pid}/ns/net ${real} "$@"\n`)
  }
  execFileSync('chmod', ['-R', '+x', home.path('bin')])
  const env = { PATH: `${home.path('bin')}:${process.env.PATH}`, SLURM_CONF: home.path('slurm.conf') }
  const init = readFileSync(`/proc/${holder.pid}/task/${holder.pid}/children`, 'utf8').trim()

  return {
    env,
    /** Runs a shell line among the cluster's processes. */
    inside: (line: string) =>
      execFileSync(
        'nsenter',
        ['--target', init, '--net', '--pid', '--mount', '/bin/sh', '-c', `cd ${home.dir} && ${line}`],
        {
          env: { PATH, SLURM_CONF: env.SLURM_CONF },
          encoding: 'utf8',
        },
      ).trim(),
    async stop() {
      holder.stdin.end()
      await exited
      home.remove()
    },
  }
}
