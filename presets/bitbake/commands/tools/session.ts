import { unknownMulticonfig } from '../../engine/graph/targets.ts'
import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { openMetadata } from '../../engine/workers/index.ts'
import { type Offer, readOffer } from '../../engine/workers/resolution.ts'
import { MetadataError } from '../../errors.ts'
import { type FetchService, serveFetching } from '../../plugins/fetching/index.ts'

export interface SessionOptions {
  readonly logLevel: number
  readonly tracking?: boolean
}

export function print(line: string): void {
  process.stdout.write(`${line}\n`)
}

/** Messages go to standard error, so that standard output holds only the answer. */
export function printLog({ level, message }: LogRecord): void {
  const label =
    level >= LOG_LEVEL.erroronce
      ? 'ERROR: '
      : level >= LOG_LEVEL.warnonce
        ? 'WARNING: '
        : level === LOG_LEVEL.plain
          ? ''
          : level > LOG_LEVEL.debug
            ? 'NOTE: '
            : 'DEBUG: '
  process.stderr.write(`${label}${message}\n`)
}

export function warn(message: string): void {
  printLog({ level: LOG_LEVEL.warning, message })
}

/** Reads the configuration of the build directory that the command runs in. The result must be closed. */
export async function openForTool(options: SessionOptions = { logLevel: LOG_LEVEL.warnonce }): Promise<Metadata> {
  let fetching: FetchService | undefined
  const metadata = await openMetadata({
    cwd: process.cwd(),
    env: process.env,
    onLog: printLog,
    // Parsing looks floating revisions up.
    onRequests(requests) {
      fetching = serveFetching(requests)
    },
    sanityCheck: false,
    ...options,
  })
  return {
    ...metadata,
    async close() {
      await fetching?.close()
      await metadata.close()
    },
  }
}

export async function withMetadata<Result>(
  options: SessionOptions,
  use: (metadata: Metadata) => Promise<Result> | Result,
): Promise<Result> {
  const metadata = await openForTool(options)
  try {
    return await use(metadata)
  } finally {
    await metadata.close()
  }
}

/** Parses all recipes, and gives those of one multiconfig with its rules for choosing among them. */
export async function readRecipes(metadata: Metadata, mc: string): Promise<Offer & { recipes: RecipeInfo[] }> {
  if (!metadata.multiconfigs.includes(mc)) throw unknownMulticonfig(mc, 'The command')
  const { recipes, counts } = await metadata.recipes.parseAll()
  if (counts.errors > 0) throw new MetadataError('Parsing failed; see the errors above')
  const log = (level: number, message: string) => level >= LOG_LEVEL.warning && printLog({ level, message })
  return { ...(await readOffer(metadata, recipes, mc, { log })), recipes: recipes.filter((recipe) => recipe.mc === mc) }
}
