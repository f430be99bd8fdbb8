import { BUILD_RULES, type BuildRules } from './build.ts'
import { FETCH_RULES, type FetchRules } from './fetch.ts'
import { LANGUAGE_RULES, type LanguageRules } from './language.ts'
import type { ReleaseName } from './names.ts'
import { SERVICE_RULES, type ServiceRules } from './services.ts'
import { SIGNATURE_RULES, type SignatureRules } from './signatures.ts'
import { TASK_RULES, type TaskRules } from './tasks.ts'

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
  return {
    name,
    language: LANGUAGE_RULES[name],
    build: BUILD_RULES[name],
    signatures: SIGNATURE_RULES[name],
    tasks: TASK_RULES[name],
    fetch: FETCH_RULES[name],
    services: SERVICE_RULES[name],
  }
}
