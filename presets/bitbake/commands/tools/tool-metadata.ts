// Opens the build directory for a tool, with the plugins of its config, which may set variables.
import { unknownMulticonfig } from '../../engine/graph/targets.ts'
import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { type Offer, readOffer } from '../../engine/workers/resolution.ts'
import { MetadataError } from '../../errors.ts'
import { BuildLog } from '../../plugins/session/log.ts'
import { levelName, recordText } from '../../plugins/session/records.ts'
import { openRunner } from '../open-runner.ts'

export interface ToolOptions {
  /** Messages below this level are not shown. */
  readonly logLevel: number
  readonly tracking?: boolean
}

/** Messages go to standard error, so that standard output holds only the answer. */
function printLog(record: LogRecord): void {
  const label = levelName(record.level)
  process.stderr.write(`${label && `${label}: `}${recordText(record)}\n`)
}

export function warn(message: string): void {
  printLog({ level: LOG_LEVEL.warning, message })
}

/** Reads the configuration of the build directory that the command runs in. The result must be closed. */
export async function openForTool(
  { logLevel, tracking }: ToolOptions = { logLevel: LOG_LEVEL.warnonce },
): Promise<Metadata> {
  const verbosity = { debug: Number(logLevel <= LOG_LEVEL.debug), verbose: false, quiet: 0, domains: [] }
  const { session, close } = await openRunner({
    cwd: process.cwd(),
    env: process.env,
    log: new BuildLog(verbosity, (record) => record.level >= logLevel && printLog(record)),
    metadata: { sanityCheck: false, tracking },
    keepsConsoleLog: false,
  })
  return { ...session.metadata, close }
}

export async function withMetadata<Result>(
  options: ToolOptions,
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
