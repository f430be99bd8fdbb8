import { expect, it } from 'vitest'
import { RecentMap } from '../../../../../../presets/bitbake/engine/language/datastore/recent-map.ts'

it('keeps a key that is in use, and forgets those that are not', () => {
  const made: string[] = []
  const memo = new RecentMap(4, (key) => made.push(key) && key.toUpperCase())
  for (let number = 0; number < 20; number++)
    expect([memo.get('hot'), memo.get(`k${number}`)]).toEqual(['HOT', `K${number}`])
  expect(made.filter((key) => key === 'hot')).toHaveLength(1)
  memo.get('k0')
  expect(made.filter((key) => key === 'k0')).toHaveLength(2)
})
