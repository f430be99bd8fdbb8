import { UsageError } from 'tapbake'
import { describeSignature } from '../../engine/hashing/compare.ts'
import { readSignatureFile } from '../../engine/hashing/signature-file.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { rootCauses, SignatureFinder } from '../../engine/workers/signing/signature-finder.ts'
import { MetadataError } from '../../errors.ts'
import { commandLine } from './command-line.ts'

interface Options {
  readonly files: readonly string[]
  readonly task?: readonly string[]
  readonly signature?: readonly string[]
  readonly dump: boolean
  readonly color: boolean
  readonly debug?: boolean
}

const PAIR = { type: 'string', nargs: 2, coerce: (values: string[]) => values.slice(-2) } as const

export async function dumpsig(): Promise<void> {
  const argv = await sharedOptions('bitbake-dumpsig', "Use a task's latest signature")
    .usage('$0 FILE\n$0 -t RECIPE TASK\n\nShows everything that went into a sigdata or siginfo file.')
    .parse()
  await run({ ...argv, files: argv._.map(String), dump: true, color: false })
}

export async function diffsigs(): Promise<void> {
  const argv = await sharedOptions('bitbake-diffsigs', "Use a task's two latest signatures")
    .usage('$0 FILE [FILE]\n$0 -t RECIPE TASK [-s FROM TO]\n\nShows why two sigdata or siginfo files differ.')
    .option('signature', { alias: 's', ...PAIR, describe: 'With -t: use these hashes' })
    .option('dump', { alias: 'd', type: 'boolean', default: false, describe: 'Show one signature in full' })
    .option('color', { alias: 'c', choices: ['auto', 'always', 'never'], default: 'auto', describe: 'Colour diffs' })
    .parse()
  const color = argv.color === 'always' || (argv.color === 'auto' && process.stdout.isTTY)
  await run({ ...argv, files: argv._.map(String), color })
}

function sharedOptions(name: string, describeTask: string) {
  return commandLine(name)
    .strict(false)
    .strictOptions()
    .option('task', { alias: 't', ...PAIR, describe: describeTask })
    .option('debug', { alias: 'D', type: 'boolean', describe: 'Name the files that are read' })
}

async function run(options: Options): Promise<void> {
  if (options.signature && !options.task) throw new UsageError('-s needs -t RECIPE TASK')
  if (options.task && options.files.length > 0) throw new UsageError('Give files or -t RECIPE TASK, not both')
  if (!options.task && (options.files.length === 0 || options.files.length > (options.dump ? 1 : 2))) {
    throw new UsageError(
      `Give ${options.dump ? 'one signature file' : 'one or two signature files'}, or -t RECIPE TASK`,
    )
  }

  const build = new LazyBuild()
  try {
    const files = options.task ? await filesOfTask(await build.finder(), options.task, options) : options.files
    if (options.debug) process.stderr.write(`DEBUG: Reading ${files.join(' and ')}\n`)
    const [first, second] = files.map(readSignatureFile)
    // Two files can be compared anywhere. Only following their dependencies needs a build folder.
    const lookUp = async (name: string, hash: string) => (await build.finder().catch(() => undefined))?.read(name, hash)
    const lines = second ? await rootCauses(first, second, lookUp, options.color) : describeSignature(first)
    if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`)
  } finally {
    await build.close()
  }
}

async function filesOfTask(
  finder: SignatureFinder,
  [recipe, task]: readonly string[],
  { signature, dump }: Options,
): Promise<string[]> {
  const name = `${recipe}:${task.startsWith('do_') ? task : `do_${task}`}`
  const found = await finder.named(name, [...(signature ?? [])])
  if (found.length === 0 && !signature) throw new MetadataError(`No signature file was found for ${name}`)
  const chosen =
    signature?.map((wanted) => {
      const match = found.find(({ hash }) => hash === wanted)
      if (!match) throw new MetadataError(`No signature file was found for ${name} with hash ${wanted}`)
      return match
    }) ?? found.filter(({ hash }, at) => at === found.findLastIndex((other) => other.hash === hash))
  if (!dump && chosen.length < 2) throw new MetadataError(`${name} has only one signature, so nothing to compare`)
  return chosen.slice(dump ? -1 : -2).map(({ path }) => path)
}

class LazyBuild {
  private opened?: Promise<[Metadata, SignatureFinder]>

  async finder(): Promise<SignatureFinder> {
    this.opened ??= import('./tool-metadata.ts').then(async ({ openForTool }) => {
      const metadata = await openForTool()
      return [metadata, new SignatureFinder(metadata, async () => (await metadata.recipes.parseAll()).recipes)]
    })
    return (await this.opened)[1]
  }

  async close(): Promise<void> {
    const opened = await this.opened?.catch(() => undefined)
    await opened?.[0].close()
  }
}
