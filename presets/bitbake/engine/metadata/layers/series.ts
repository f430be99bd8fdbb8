import { MetadataError } from '../../../errors.ts'
import type { Store } from '../../language/datastore/store.ts'

/** Which release series the core layer offers, and which each layer works with. */
export class SeriesDeclarations {
  private core: string[] = []
  private readonly compatible = new Map<string, string[]>()
  private readonly isHiding: boolean

  constructor(private readonly data: Store) {
    this.isHiding = data.dialect.rules.hidesLayerSeries
  }

  /** Call after each layer.conf. Hiding the values keeps a layer from copying another's claim. */
  collect(): void {
    for (const collection of this.data.words('BBFILE_COLLECTIONS')) {
      const series = this.take(`LAYERSERIES_COMPAT_${collection}`)
      if (series.length) this.compatible.set(collection, series)
    }
    if (!this.isHiding || this.core.length === 0) this.core = this.take('LAYERSERIES_CORENAMES')
  }

  check(warn: (message: string) => void): void {
    const { data, core } = this
    const collections = data.words('BBFILE_COLLECTIONS')
    for (const [index, collection] of collections.entries()) {
      if (collections.indexOf(collection) !== index) {
        throw new MetadataError(
          `BBFILE_COLLECTIONS holds "${collection}" twice. Is a layer in BBLAYERS twice, or do two layers share a name?`,
        )
      }
      const name = `LAYERSERIES_COMPAT_${collection}`
      const series = this.compatible.get(collection)
      if (!series) {
        warn(`Layer ${collection} does not say which release series it works with; set ${name} in its conf/layer.conf`)
      } else if (!series.some((one) => core.includes(one))) {
        const offered = core.length
          ? `the core layer is for ${core.join(' ')}`
          : 'no layer in BBLAYERS sets LAYERSERIES_CORENAMES'
        throw new MetadataError(
          `Layer ${collection} is not compatible: its ${name} is "${series.join(' ')}", but ${offered}`,
        )
      } else if (this.isHiding) {
        data.setVar(name, series.join(' '))
      }
    }
    if (this.isHiding) data.setVar('LAYERSERIES_CORENAMES', core.join(' '))
  }

  private take(name: string): string[] {
    const series = [...new Set(this.data.words(name))].sort()
    if (this.isHiding && series.length) this.data.delVar(name)
    return series
  }
}
