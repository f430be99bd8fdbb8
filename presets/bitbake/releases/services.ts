import type { ReleaseName } from './names.ts'

export interface ServiceRules {
  /** The PR service gives revisions as text, which allows `4.1`, rather than as numbers. */
  readonly textRevisions: boolean
  /** This release's own PR server speaks XML-RPC. */
  readonly xmlRpcPrService: boolean
  /** `show-layers` names a layer by its folder rather than its collection. */
  readonly layersByFolder: boolean
  readonly layerPathWidth: number
  /** Without a recipe, `bitbake-getvar` expands names and runs anonymous functions first. */
  readonly getvarFinalises: boolean
}

export const SERVICE_RULES: Record<ReleaseName, ServiceRules> = {
  '1.46': {
    textRevisions: false,
    xmlRpcPrService: true,
    layersByFolder: true,
    layerPathWidth: 40,
    getvarFinalises: false,
  },
  '2.8': {
    textRevisions: false,
    xmlRpcPrService: false,
    layersByFolder: false,
    layerPathWidth: 70,
    getvarFinalises: false,
  },
  '2.18': {
    textRevisions: true,
    xmlRpcPrService: false,
    layersByFolder: false,
    layerPathWidth: 70,
    getvarFinalises: true,
  },
}
