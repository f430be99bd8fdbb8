// Sets the disk monitor up from BB_DISKMON_DIRS, and passes on what it sees to the build's handlers.
import { mkdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { messageOf, type Plugin } from 'tapbake'
import type { DiskAction, DiskMonitorOptions, DiskMonitorPlugin, DiskWatch } from 'tapbake/plugins/disk-monitor'
import { splitWords } from '../engine/language/datastore/values.ts'
import { MetadataError } from '../errors.ts'
import type { Build } from './build/build.ts'
import { presetPlugin } from './hub.ts'

const NAME = 'bitbake-disks'
const ACTIONS: Readonly<Record<string, DiskAction>> = { WARN: 'warn', STOPTASKS: 'drain', HALT: 'kill', ABORT: 'kill' }

function amount(text: string | undefined, variable: string): number | undefined {
  if (!text) return undefined
  const [, digits, unit] = /^([1-9]\d*)([KMG]?)$/i.exec(text) ?? []
  if (!digits)
    throw new MetadataError(`${variable} holds '${text}', which is not a number followed by K, M, G or nothing`)
  return Number(digits) * 1024 ** (unit ? 'KMG'.indexOf(unit.toUpperCase()) + 1 : 0)
}

function parseWatch(entry: string, topdir: string): DiskWatch {
  const fail = (fault: string): MetadataError => new MetadataError(`BB_DISKMON_DIRS holds '${entry}', ${fault}`)
  const [action, dir, space, inodes, ...surplus] = entry.split(',')
  if (!dir || !(space || inodes) || surplus.length > 0)
    throw fail('which is not of the form action,folder,space,inodes')
  if (!Object.hasOwn(ACTIONS, action)) throw fail(`but ${action} is not one of ${Object.keys(ACTIONS).join(', ')}`)
  const [minFree, minInodes] = [space, inodes].map((text) => amount(text, 'BB_DISKMON_DIRS'))
  return { dir: resolve(topdir, dir), action: ACTIONS[action], minFree, minInodes }
}

/** The disk monitor's options from BB_DISKMON_DIRS and BB_DISKMON_WARNINTERVAL. */
export function diskOptions(dirs: string, interval: string, topdir: string): DiskMonitorOptions {
  const [space, inodes] = interval.split(',').map((text) => amount(text.trim(), 'BB_DISKMON_WARNINTERVAL'))
  return { watch: splitWords(dirs).map((entry) => parseWatch(entry, topdir)), warnEvery: { space, inodes } }
}

function watchDisks(monitor: DiskMonitorPlugin | undefined, { settings, session }: Build): void {
  const dirs = settings.text('BB_DISKMON_DIRS')
  if (!dirs) return
  if (!monitor) throw new MetadataError('BB_DISKMON_DIRS is set, but the plugin "disk-monitor" is turned off')
  const options = diskOptions(dirs, settings.text('BB_DISKMON_WARNINTERVAL'), session.metadata.topdir)
  for (const { dir } of options.watch ?? []) {
    try {
      // Layers count on these folders being there.
      mkdirSync(dir, { recursive: true })
    } catch (error) {
      throw new MetadataError(`BB_DISKMON_DIRS: ${messageOf(error)}`)
    }
  }
  monitor.configure(options)
}

function forwardDiskEvents(monitor: DiskMonitorPlugin, current: () => Build | undefined): void {
  monitor.hooks.shortage.tap(NAME, ({ action, device, kind, free, dir }) => {
    const args = [String(device), kind === 'space' ? 'disk' : 'inode', free, dir]
    if (action !== 'warn') current()?.session.events.post('bb.event.DiskFull', args)
  })
  monitor.hooks.sample.tap(NAME, ({ usage }) => {
    const session = current()?.session
    if (!session?.events.isHandled('bb.event.MonitorDiskEvent')) return
    const samples = [...usage.values()].map((each) => [
      each.device,
      [each.freeBytes, each.freeBytesForRoot, each.totalBytes],
    ])
    session.events.track(session.metadata.hosts.primary.run('build.fireDiskUsage', Object.fromEntries(samples)))
  })
}

export function disks(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const monitor = runner.findPlugin('disk-monitor')
    if (monitor) forwardDiskEvents(monitor, () => hub.build)
    hub.whenDefined(NAME, (build) => watchDisks(monitor, build))
  })
}
