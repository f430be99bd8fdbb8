import { describe, expect, it } from 'vitest'
import { compareVersions } from '../../../../../presets/bitbake/engine/metadata/layers/versions.ts'

describe('versions', () => {
  it('are ordered by epoch, then part by part, with ~ before the end and letters before other signs', () => {
    const rising = ['1.0~rc1', '1.0', '1.0-r1', '1.0a', '1.0+git', '1.0.1', '1.9', '1.10', '1:0.1']
    expect([...rising].reverse().sort(compareVersions)).toEqual(rising)
  })
})
