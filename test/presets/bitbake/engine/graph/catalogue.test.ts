import { expect, it } from 'vitest'
import { Catalogue } from '../../../../../presets/bitbake/engine/graph/catalogue.ts'

it.each([
  ['^pear-locale-.*', 'pear-locale-de', true],
  ['^pear-locale-.*', 'plum-locale-de', false],
  ['pears?-doc', 'pear-doc', true],
  ['pears*-doc', 'pear-doc', true],
  ['pears{0,2}-doc', 'pear-doc', true],
  ['pear-.*|plum-.*', 'plum-doc', true],
  ['(lib)?pear', 'pear', true],
  ['gtk+-.*', 'gtk+-demo', true],
])('whether PACKAGES_DYNAMIC = "%s" provides %s', (pattern, name, isProvided) => {
  const recipe = { pn: 'fruit', provides: [], runtimeNames: [], packagesDynamic: [pattern] }
  expect(new Catalogue([recipe]).providers('runtime', name)).toEqual(isProvided ? [recipe] : [])
})
