// Gathers the evidence for which release to follow, in the order in which it is trusted.
import { statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { checkoutClues, realCheckout, SET_ASIDE } from '../../../releases/checkout.ts'
import type { Clue } from '../../../releases/clues.ts'
import { RELEASE_VARIABLE, type ReleaseChoice, releaseCalled, releaseFrom } from '../../../releases/detect.ts'
import { installerClues, installerFile, pokyClues, pokyFile, seriesClues } from '../../../releases/layer-clues.ts'
import { signatureClues } from '../../hashing/signature-clues.ts'
import type { ParsingHost } from '../../metadata/host.ts'
import type { ConfigurationSource } from '../../metadata/layers/configuration.ts'
import { probeLayers, writtenValue } from '../../metadata/layers/probe.ts'

/** `lenientHost` gives a host that can read the layers of any release. */
export function chooseRelease(
  option: string | undefined,
  source: ConfigurationSource,
  lenientHost: () => ParsingHost,
): ReleaseChoice {
  if (option) return releaseCalled(option, 'the option "release"')
  const variable = source.env[RELEASE_VARIABLE]
  return variable ? releaseCalled(variable, RELEASE_VARIABLE) : releaseFrom(cluesOf(lenientHost(), source))
}

function* cluesOf(host: ParsingHost, source: ConfigurationSource): Generator<Clue> {
  const layers = probeLayers(host, source)
  const cores = layers.filter(({ series }) => series.length > 0)
  const paths = layers.map(({ path }) => path)
  const corePaths = cores.length > 0 ? cores.map(({ path }) => path) : paths

  const beside = firstCheckout(corePaths.flatMap(placesBeside))
  if (beside) yield* checkoutClues(beside)
  yield* seriesClues(cores.flatMap(({ series }) => series))
  if (!beside) {
    const onPath = firstCheckout((source.env.PATH ?? '').split(':').filter(Boolean).map(dirname))
    const [branch, ...details] = onPath ? checkoutClues(onPath) : []
    // It may be there for other layers, so its details count only on its own branch.
    if (branch) yield branch
    for (const clue of details) yield { ...clue, fits: (candidate) => branch.fits(candidate) && clue.fits(candidate) }

    const topdir = host.workingFolder
    const configuration = [...paths.map((path) => join(path, 'conf/bitbake.conf')), join(topdir, 'conf/local.conf')]
    yield* signatureClues({
      topdir,
      notBefore: Math.max(0, ...[...paths.map(pokyFile), ...corePaths.map(installerFile)].map(changedAt)),
      excludedFlags: () =>
        configuration.map((file) => writtenValue(host, file, 'BB_SIGNATURE_EXCLUDE_FLAGS')).join(' '),
    })
  }
  for (const path of paths) yield* pokyClues(path)
  for (const path of corePaths) yield* installerClues(path)
}

/** Where the set-up scripts of OpenEmbedded and Isar look, and where a checkout goes when a link takes its place. */
function placesBeside(layer: string): string[] {
  return ['..', '../..'].flatMap((up) => ['bitbake', SET_ASIDE].map((name) => join(layer, up, name)))
}

function firstCheckout(folders: readonly string[]): string | undefined {
  return folders.map(realCheckout).find(Boolean)
}

function changedAt(file: string): number {
  try {
    return statSync(file).mtimeMs
  } catch {
    return 0
  }
}
