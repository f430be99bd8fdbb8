import { redact } from 'tapbake'
import { expect, test } from 'vitest'

test.each([
  ['https://me:pw@host/a', 'https://***@host/a'],
  ['https://token@host/a@b', 'https://***@host/a@b'],
  ['http://me:p/w@host:1/b', 'http://***@host:1/b'],
  ['http://me:12/w@host/b', 'http://***@host/b'],
  ['http://me:p@w#?@host/b', 'http://***@host/b'],
  ['ssh://me:pw@host/a', 'ssh://***@host/a'],
  ['cannot get https://host/a?jwt=x.y&code=2: 404', 'cannot get https://host/a?jwt=***&code=***: 404'],
  ["curl 'https://host/#access=x'", "curl 'https://host/#access=***'"],
  ['svn://host/a;pswd=x;rev=1', 'svn://host/a;pswd=***;rev=1'],
  [`curl -H "X-Any: a b" --header 'Y: c' -H Z:d u`, `curl -H "X-Any: ***" --header 'Y: ***' -H Z:*** u`],
  ['Authorization: Basic eDp5', 'Authorization: Basic ***'],
  ['PRIVATE-TOKEN: x', 'PRIVATE-TOKEN: ***'],
  [`NPM_TOKEN='a b' deploy --api-key x --password=y`, 'NPM_TOKEN=*** deploy --api-key *** --password=***'],
])('%s', (text, safe) => {
  expect(redact(text)).toBe(safe)
  expect(redact(safe)).toBe(safe)
})

test.each([
  'ssh://git@host/a.git',
  'http://localhost:4873/@scope/name/-/name-1.tgz',
  'https://host/name@1.0.0/file',
  'http://[::1]:80/a@b/c',
  'curl -H "Authorization: Bearer $TOKEN" https://host/?id=$ID --token $TOKEN',
  'Unexpected token: }',
])('%s holds no secret', (text) => {
  expect(redact(text)).toBe(text)
})

test('known secrets go wherever they stand, the longest first', () => {
  expect(redact('abcdef abc 1', ['abc', 'abcdef', '1', undefined])).toBe('*** *** 1')
})
