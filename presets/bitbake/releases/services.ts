// How releases differ in their services and tools.
import type { Since } from './history.ts'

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

export const serviceRules = (since: Since): ServiceRules => ({
  textRevisions: since('5.1'),
  xmlRpcPrService: !since('4.0'),
  layersByFolder: !since('4.2'),
  layerPathWidth: since('4.2') ? 70 : 40,
  getvarFinalises: since('5.2'),
})
