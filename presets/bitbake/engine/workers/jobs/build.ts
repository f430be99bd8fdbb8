import { setPriority } from 'node:os'
import type { Datastore } from '../../language/datastore/types.ts'
import type { HostContext as Host } from '../hosts/context.ts'
import type { LogConfig } from './log-config.ts'

const CALLBACKS = 'bb._run.callbacks'

type Ids = readonly string[]

export interface HashCheck {
  readonly tasks: Readonly<Record<'hash' | 'unihash' | 'hashfn', Readonly<Record<string, string>>>>
  readonly options: { readonly siginfo: boolean; readonly currentcount: number; readonly summary: boolean }
}

/** The build's datastore, with the Python functions of the last recipe loaded out of the way. */
function configuration(host: Host): Datastore {
  host.python.definitions.startRecipe()
  return host.buildData()
}

export const buildJobs = {
  'build.tryLock': (host: Host, { path, pid }: { path: string; pid: number }): string | null =>
    host.python.call('bb._run.lock:try_lock', path, pid),
  'build.unlock': (host: Host, path: string): void => host.python.call('bb._run.lock:unlock', path),
  /** On Linux a nice level belongs to a thread, and is handed down to the processes that the thread starts. */
  'build.setNiceLevel': (host: Host, level: number): void => {
    setPriority(level)
    for (const python of [host.python, host.pythons.pristine]) setPriority(python.call<number>('os:getpid'), level)
  },

  'build.handledEvents': (host: Host, types: Ids): string[] => host.python.call(`${CALLBACKS}:handled_events`, types),
  'build.fireDiskUsage': (host: Host, samples: Readonly<Record<string, readonly number[]>>): void =>
    host.python.call(`${CALLBACKS}:fire_disk_usage`, configuration(host), samples),
  'build.extraDepends': (host: Host, request: Readonly<Record<string, unknown>>): string[] =>
    host.python.call(`${CALLBACKS}:extra_depends`, request),
  /** One flag of several variables, where it is set. */
  'build.flags': (host: Host, { names, flag }: { names: Ids; flag: string }): [string, string][] =>
    names.flatMap((name): [string, string][] => {
      const value = host.buildData().flagText(name, flag)
      return value ? [[name, value]] : []
    }),

  'build.checkHashes': (host: Host, { tasks, options }: HashCheck): string[] =>
    host.python.call(`${CALLBACKS}:check_hashes`, configuration(host), tasks, options),
  'build.forgetWaivers': (host: Host, _: null): void => host.python.call(`${CALLBACKS}:forget_waivers`),
  'build.isWaived': (host: Host, { id, tasks }: { id: string; tasks: Readonly<Record<string, Ids>> }): boolean =>
    host.python.call(`${CALLBACKS}:is_waived`, configuration(host), id, tasks),
  'build.verifySetscene': (host: Host, { covered, all, outdated }: Record<'covered' | 'all' | 'outdated', Ids>): Ids =>
    host.python.call(`${CALLBACKS}:verify`, configuration(host), covered, all, outdated),

  'build.loadSchedulers': (host: Host, entries: Ids): string[] => host.python.call('bb._run.scheduling:load', entries),
  'build.startScheduler': (host: Host, request: Readonly<Record<string, unknown>>): void =>
    host.python.call('bb._run.scheduling:start', configuration(host), request),
  'build.chooseTask': (host: Host, { ready, running, ended }: Record<'ready' | 'running' | 'ended', Ids>): unknown =>
    host.python.call('bb._run.scheduling:choose', ready, running, ended),

  'build.loadLogConfig': (host: Host, { path, builtIn }: { path: string; builtIn: Ids }): LogConfig =>
    host.python.call('bb._run.logconfig:load', path, builtIn),
  'build.log': (host: Host, record: { handlers: Ids; logger: string; level: number; message: string }): void =>
    host.python.call('bb._run.logconfig:handle', record.handlers, record.logger, record.level, record.message),
}
