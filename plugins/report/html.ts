// Builds markup in which users' text stays text.

/** Markup that is safe to put in a page. Only the `html` tag makes it. */
export class Html {
  constructor(readonly text: string) {}
}

type Value = Html | string | number | false | undefined | readonly Value[]

/** Every value is escaped, unless it came from this tag: users' text stays text. */
export function html(parts: TemplateStringsArray, ...values: Value[]): Html {
  return new Html(parts.map((part, index) => part + render(values[index])).join(''))
}

function render(value: Value): string {
  if (value instanceof Html) return value.text
  if (value === undefined || value === false) return ''
  if (typeof value === 'object') return value.map(render).join('')
  return String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

export const STYLE = html`<style>
:root { color-scheme: light dark; --line: #8884; --soft: #888; --ok: #2a7f4f; --restored: #2f6fb5; --bad: #c93434; --path: #f0a000 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0 } h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
p { margin: .4rem 0 } a { color: inherit } .soft { color: var(--soft) }
.status { color: white; background: var(--soft); border-radius: 3px; padding: 0 .45em; white-space: nowrap; text-align: center }
.succeeded { background: var(--ok) } .restored { background: var(--restored) } .failed { background: var(--bad) }
.lane { position: relative; height: 26px; border-bottom: 1px solid var(--line); overflow: hidden }
:where(.lane a) { background: var(--soft) }
.lane a { position: absolute; top: 2px; height: 22px; min-width: 2px; overflow: hidden; white-space: nowrap; text-overflow: ellipsis;
  color: white; font-size: 12px; line-height: 20px; text-indent: 4px; text-decoration: none; box-shadow: inset -1px 0 #fff6 }
.lane a.critical { box-shadow: inset -1px 0 #fff6, inset 0 -4px var(--path) }
.axis { display: flex; justify-content: space-between; font-size: 12px }
table { border-collapse: collapse } td { padding: .1rem 1rem .1rem 0 } .time { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
form { position: sticky; top: 0; z-index: 1; display: flex; flex-wrap: wrap; gap: .8rem; align-items: center; padding: .6rem 0; background: Canvas }
input, select { font: inherit } [type=search] { flex: 1; min-width: 10rem }
.lane { isolation: isolate } .lane a.dim { z-index: -1; color: transparent; box-shadow: none; background: color-mix(in srgb, var(--soft) 20%, Canvas) }
details[hidden]:target { display: block }
details { content-visibility: auto; contain-intrinsic-size: auto 1.45em; scroll-margin-top: 4rem; border-top: 1px solid var(--line); padding: .3rem 0 } details:target { outline: 2px solid var(--path) }
summary { display: grid; grid-template-columns: 6.5rem minmax(6rem, 2fr) 4.5rem 3fr 1rem; gap: .8rem; align-items: start; cursor: pointer }
summary::after { content: "+" } details[open] summary::after { content: "\\2212" }
pre { background: #8881; padding: .6rem; margin: .4rem 0; max-height: 30rem; overflow: auto; white-space: pre-wrap; font-size: 13px }
</style>`
