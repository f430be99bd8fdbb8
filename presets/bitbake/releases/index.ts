// The one table of differences between BitBake releases, with a file of rules for each stage of a build.
import { type BuildRules, buildRules } from './build.ts'
import { type FetchRules, fetchRules } from './fetch.ts'
import { historyAt } from './history.ts'
import { type LanguageRules, languageRules } from './language.ts'
import { type ReleaseName, revisionOf } from './names.ts'
import { type ServiceRules, serviceRules } from './services.ts'
import { type SignatureRules, signatureRules } from './signatures.ts'
import { type TaskRules, taskRules } from './tasks.ts'

export type { ReleaseName }

/** One row of the table of differences between BitBake releases. Plain JSON, since Python gets it too. */
export interface Release {
  readonly name: ReleaseName
  readonly language: LanguageRules
  readonly build: BuildRules
  readonly signatures: SignatureRules
  readonly tasks: TaskRules
  readonly fetch: FetchRules
  readonly services: ServiceRules
}

export function releaseNamed(name: ReleaseName): Release {
  const revision = revisionOf(name)
  if (!revision) throw new Error(`${name} is not in the table of releases`)
  const since = historyAt(revision)
  return {
    name,
    language: languageRules(since, revision.branch.name),
    build: buildRules(since),
    signatures: signatureRules(since),
    tasks: taskRules(since),
    fetch: fetchRules(since),
    services: serviceRules(since),
  }
}
