// The path and query of a request, spelt as wget spells them.

/** `URL` lets these through, though servers such as Tomcat refuse them. */
const UNSAFE = /[\\^`{|}]/g

/** `written` is the text that `url` was made from. `URL` escapes a query's apostrophes, which would spoil its signature. */
export function requestTarget({ pathname, search }: URL, written = ''): string {
  const apostrophes = /^[^#?]*\?([^#]*)/.exec(written)?.[1]?.match(/'|%27/g) ?? []
  const query = search.replace(/%27/g, (escaped) => apostrophes.shift() ?? escaped)
  return (pathname + query).replace(UNSAFE, encodeURIComponent)
}
