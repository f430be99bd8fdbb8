import { getPriority } from 'node:os'
import type { TaskDefinition } from 'tapbake'

const IO_CLASS_NUMBERS = { realtime: '1', 'best-effort': '2', idle: '3' } as const

/** The words that start a command at a task's priorities. Where the system refuses one, the command still runs. */
export function priorityPrefix({ nice, ionice }: TaskDefinition): string[] {
  const prefix: string[] = []
  if (nice !== undefined && nice !== getPriority()) prefix.push('nice', '-n', String(nice - getPriority()))
  if (ionice !== undefined) {
    const { class: ioClass, level } = typeof ionice === 'string' ? { class: ionice, level: undefined } : ionice
    prefix.push('ionice', '-t', '-c', IO_CLASS_NUMBERS[ioClass])
    if (level !== undefined && ioClass !== 'idle') prefix.push('-n', String(level))
  }
  return prefix
}
