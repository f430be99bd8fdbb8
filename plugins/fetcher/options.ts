import * as v from 'valibot'

const text = v.pipe(v.string(), v.minLength(1, 'expected a text that is not empty'))
const optionalText = v.optional(text)
const flag = v.optional(v.boolean())
const count = (least: number): v.GenericSchema<number | undefined> =>
  v.optional(v.pipe(v.number(), v.integer('expected a whole number'), v.minValue(least, `expected at least ${least}`)))
const hex = (length: number): v.GenericSchema<string | undefined> =>
  v.optional(
    v.pipe(v.string(), v.regex(new RegExp(`^[0-9a-f]{${length}}$`, 'i'), `expected ${length} hexadecimal digits`)),
  )
const innerPath = v.optional(
  v.pipe(
    text,
    v.check(
      (path) => !path.startsWith('/') && !path.split('/').includes('..'),
      'expected a relative path without ".."',
    ),
  ),
)
const mirrors = v.optional(
  v.array(v.union([text, v.strictObject({ from: v.union([text, v.instance(RegExp)]), to: text })])),
)

export const optionsSchema = v.strictObject({
  downloadDir: optionalText,
  premirrors: mirrors,
  mirrors,
  offline: v.optional(v.union([v.boolean(), v.literal('strict')])),
  premirrorsOnly: flag,
  allowedHosts: v.optional(
    v.array(v.pipe(v.string(), v.regex(/^(\*\.)?([\w.-]+|\[[\da-f:]+\])$/i, 'expected a host name, or *.domain'))),
  ),
  strictChecksums: flag,
  mirrorTarballs: flag,
  revisions: v.optional(v.picklist(['refresh', 'cache'])),
  retries: count(0),
  retryDelayMs: count(0),
  stallTimeoutMs: count(1),
  caFile: optionalText,
  checkCertificates: flag,
  commands: v.optional(v.record(v.string(), v.union([text, v.pipe(v.array(text), v.minLength(1))]))),
  parallel: count(1),
})

const entry = v.strictObject({
  url: text,
  md5: hex(32),
  sha1: hex(40),
  sha256: hex(64),
  sha384: hex(96),
  sha512: hex(128),
  file: innerPath,
  username: optionalText,
  password: optionalText,
  headers: v.optional(v.record(v.string(), v.string())),
  premirrors: v.optional(v.array(text)),
  mirrors: v.optional(v.array(text)),
  refresh: flag,
  rev: optionalText,
  branch: optionalText,
  tag: optionalText,
  submodules: flag,
  lfs: flag,
  depth: count(1),
  keepMetadata: flag,
  externals: flag,
  module: optionalText,
  date: optionalText,
  manifest: optionalText,
  options: v.optional(v.record(v.string(), v.unknown())),
  into: optionalText,
  unpack: v.optional(
    v.union([v.boolean(), v.picklist(['tar', 'zip', 'gz', 'bz2', 'xz', 'zst', 'lz', '7z', 'tar.7z', 'deb', 'rpm'])]),
  ),
  strip: count(0),
  subpath: innerPath,
  rename: v.optional(v.pipe(text, v.regex(/^(?!\.\.$)[^/]+$/, 'expected a name without folders'))),
})

const one = v.union([text, entry])
const many = v.array(one)

/** A plain union would also read a list as an object with the key "0". `options` lets a misspelt key get its hint. */
export const fetchKeySchema = { ...v.lazy((value) => (Array.isArray(value) ? many : one)), options: [one, many] }
