// Puts tapbake in the place of a BitBake checkout's commands and library, where every set-up script looks for them.
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { join, resolve } from 'node:path'
import { UsageError } from 'tapbake'
import { presetPath } from '../../preset-path.ts'
import { realCheckout, SET_ASIDE } from '../../releases/checkout.ts'

const REPLACED = ['bin', 'lib']
/** A copy and not a link, since Isar mounts the checkout into a chroot, and the extensible SDK packs it. */
const COPIED = [...REPLACED, 'runtime']
const STAGING = 'tapbake.new'
const HEADER = /^#!\/usr\/bin\/env node\n|^#!\/bin\/bash -p\n':' \/\/.*\n/

const remove = (path: string): void => rmSync(path, { recursive: true, force: true })

/** `folder` is the checkout, or holds it as `bitbake`, as poky and Isar do. */
export function checkoutIn(folder: string): string {
  const checkout = [resolve(folder), resolve(folder, 'bitbake')].find(realCheckout)
  if (!checkout) throw new UsageError(`Neither ${folder} nor ${join(folder, 'bitbake')} is a checkout of BitBake`)
  if (!isSwitched(checkout) && existsSync(join(checkout, SET_ASIDE))) {
    throw new Error(
      `${checkout} has BitBake's commands both in bin and in ${SET_ASIDE}, as if Git had restored them. ` +
        `Clear out what is left of tapbake, for example with "git clean -fd -- ." there, and try again.`,
    )
  }
  return checkout
}

export const isSwitched = (checkout: string): boolean => realCheckout(checkout) !== checkout

/** In a checkout that is switched already, this renews the copy. */
export function switchToTapbake(checkout: string): void {
  const wasSwitched = isSwitched(checkout)
  if (!wasSwitched && existsSync(join(checkout, 'runtime'))) throw new Error(`${checkout}/runtime is in the way`)
  const staging = join(checkout, STAGING)
  remove(staging)
  try {
    const filter = (path: string): boolean => !path.endsWith('/__pycache__')
    for (const part of COPIED) cpSync(presetPath(part), join(staging, part), { recursive: true, filter })
    for (const name of readdirSync(join(staging, 'bin'))) rememberNode(join(staging, 'bin', name))
    if (!wasSwitched) {
      mkdirSync(join(checkout, SET_ASIDE))
      for (const part of REPLACED) renameSync(join(checkout, part), join(checkout, SET_ASIDE, part))
    }
    for (const part of COPIED) {
      remove(join(checkout, part))
      renameSync(join(staging, part), join(checkout, part))
    }
  } finally {
    remove(staging)
  }
}

export function switchBack(checkout: string): void {
  for (const part of COPIED) remove(join(checkout, part))
  for (const part of REPLACED) renameSync(join(checkout, SET_ASIDE, part), join(checkout, part))
  rmdirSync(join(checkout, SET_ASIDE))
}

/**
 * kas gives commands a short PATH. The new header is a script to bash, and a string and a comment to Node. dash would
 * drop variables such as `TMPDIR:forcevariable` from the environment, and `-p` keeps BASH_ENV from being run.
 */
function rememberNode(command: string): void {
  const node = `'${process.execPath.replaceAll("'", "'\\''")}'`
  const header = `#!/bin/bash -p\n':' //; test -x ${node} && exec ${node} "$0" "$@"; exec node "$0" "$@"\n`
  writeFileSync(
    command,
    readFileSync(command, 'utf8').replace(HEADER, () => header),
  )
}
