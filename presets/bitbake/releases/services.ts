import type { ReleaseName } from './names.ts'

export interface ServiceRules {
  /** The PR service gives revisions as text, which allows `4.1`, rather than as numbers. */
  readonly textRevisions: boolean
  /** This release's own PR server speaks XML-RPC. */
  readonly xmlRpcPrService: boolean
}

export const SERVICE_RULES: Record<ReleaseName, ServiceRules> = {
  '1.46': { textRevisions: false, xmlRpcPrService: true },
  '2.8': { textRevisions: false, xmlRpcPrService: false },
  '2.18': { textRevisions: true, xmlRpcPrService: false },
}
