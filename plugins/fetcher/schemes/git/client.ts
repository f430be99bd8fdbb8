import { FetchError } from '../../errors.ts'
import type { Job } from '../../job.ts'
import type { RunOptions } from '../../types.ts'

const TRANSPORTS = ['git', 'file', 'ssh', 'http', 'https', 'rsync']
/** Set when the build runs from a Git hook, and meant for another repository. */
const INHERITED = {
  GIT_DIR: undefined,
  GIT_WORK_TREE: undefined,
  GIT_INDEX_FILE: undefined,
  GIT_OBJECT_DIRECTORY: undefined,
}
const LOGIN_HELPER = '!f() { printf "username=%s\\npassword=%s\\n" "$TAPBAKE_GIT_USER" "$TAPBAKE_GIT_PASSWORD"; }; f'

export interface GitOptions extends RunOptions {
  readonly gitDir?: string
  readonly config?: readonly string[]
}

export function git(
  job: Job,
  args: readonly string[],
  { gitDir, config = [], ...options }: GitOptions = {},
): Promise<string> {
  const settings = ['gc.autoDetach=false', 'maintenance.autoDetach=false', 'clone.defaultRemoteName=origin', ...config]
  const quoted = settings.map((setting) => `'${setting.replaceAll("'", "'\\''")}'`)
  const env = {
    ...INHERITED,
    GIT_DIR: gitDir,
    GIT_CONFIG_PARAMETERS: [job.env.GIT_CONFIG_PARAMETERS, ...quoted].filter(Boolean).join(' '),
    GIT_TERMINAL_PROMPT: '0',
    GIT_LFS_SKIP_SMUDGE: '1',
    LANGUAGE: 'C',
    ...options.env,
  }
  return job.run('git', args, { ...options, env })
}

export function succeeds(command: Promise<unknown>): Promise<boolean> {
  return command.then(
    () => true,
    (error) => {
      if (error instanceof FetchError && error.message.startsWith('git failed')) return false
      throw error
    },
  )
}

export const lines = (output: string): string[] => output.split('\n').filter(Boolean)

export function remoteUrl(job: Job): string {
  if (!TRANSPORTS.includes(job.transport)) throw new FetchError(`git cannot be reached by "${job.transport}"`)
  return job.location
}

function connection(job: Job): GitOptions {
  const { caFile, checkCertificates, allowedHosts, onProgress } = job.options
  const origin = `${job.transport}://${job.url.host}`
  const helpers = job.password ? [`credential.${origin}.helper=`, `credential.${origin}.helper=${LOGIN_HELPER}`] : []
  // A token that stands as the user must be in the URL that git dials, and should be in none that it stores or shows.
  const withUser = `${job.transport}://${encodeURIComponent(job.username ?? '')}@${job.url.host}`
  const user = job.password ? `credential.${origin}.username=${job.username}` : `url.${withUser}/.insteadOf=${origin}/`
  const config = [
    'http.lowSpeedLimit=1',
    `http.lowSpeedTime=${Math.ceil(job.stallTimeoutMs / 1000)}`,
    ...(job.username && job.transport.startsWith('http') ? [user] : []),
    ...helpers,
    ...Object.entries(job.source.headers ?? {}).map(([name, value]) => `http.${origin}.extraHeader=${name}: ${value}`),
    ...(caFile ? [`http.sslCAInfo=${caFile}`] : []),
    ...(checkCertificates === false ? ['http.sslVerify=false'] : []),
    // Git would follow a redirect to any host, and take the extra headers along.
    ...(allowedHosts || job.source.headers ? ['http.followRedirects=false'] : []),
  ]
  const onErrorOutput = (text: string): void => {
    const [, stage, done, total] =
      [...text.matchAll(/(Receiving objects|Resolving deltas): +\d+% \((\d+)\/(\d+)/g)].at(-1) ?? []
    if (stage) onProgress?.({ done: Number(done), total: Number(total), text: stage })
  }
  return { config, onErrorOutput, env: { TAPBAKE_GIT_USER: job.username, TAPBAKE_GIT_PASSWORD: job.password } }
}

async function redirectTarget(job: Job): Promise<string> {
  const { request } = await import('../http.ts')
  const probe = '/info/refs?service=git-upload-pack'
  const { url, body } = await request(job, new URL(job.location.replace(/\/$/, '') + probe))
  body.destroy()
  return url.href.replace(probe, '')
}

/** Runs a command that talks to the job's remote. `args` gets the URL to use. */
export async function gitRemote(job: Job, args: (url: string) => string[], options: GitOptions = {}): Promise<string> {
  const { config = [], ...rest } = connection(job)
  const settings = {
    ...rest,
    ...options,
    env: { ...rest.env, ...options.env },
    config: [...config, ...(options.config ?? [])],
  }
  try {
    return await git(job, args(remoteUrl(job)), settings)
  } catch (error) {
    if (!(error instanceof FetchError && /returned error: 30[12378]/.test(error.message))) throw error
    return git(job, args(await redirectTarget(job)), settings)
  }
}
