// The report's filter. Its handler is the page's only code, and the page's policy admits it by its digest alone.
import { createHash } from 'node:crypto'
import { type Html, html } from './html.ts'

/** Runs in the browser, with the form as `this`. */
const HANDLER = `
const words = this.words.value.toLowerCase().split(/\\s+/).filter(Boolean)
const state = this.state.value
const inLogs = this.logs.checked
const entries = document.querySelectorAll('details')
const matching = new Set()
for (const entry of entries) {
  const text = (inLogs ? entry : entry.querySelector('b')).textContent.toLowerCase()
  entry.hidden = !words.every((word) => text.includes(word)) || (state !== '' && entry.dataset.state !== state)
  if (!entry.hidden) matching.add('#' + entry.id)
}
for (const bar of document.querySelectorAll('.lane a')) bar.classList.toggle('dim', !matching.has(bar.hash))
document.querySelector('section').hidden = matching.size < entries.length
this.count.value = matching.size + ' of ' + entries.length
`

export const SCRIPT_POLICY = `script-src 'unsafe-hashes' 'sha256-${createHash('sha256').update(HANDLER).digest('base64')}'`

/** With `method="dialog"`, the Enter key submits nothing. */
export function filterForm(states: readonly string[]): Html {
  const options = [...new Set(states)].sort().map((state) => html`<option>${state}</option>`)
  return html`<form role="search" method="dialog" autocomplete="off" oninput="${HANDLER}">
<input name="words" type="search" placeholder="Filter by name" aria-label="Filter by name">
<select name="state" aria-label="Status"><option value="">any status</option>${options}</select>
<label><input name="logs" type="checkbox"> also reasons and logs</label>
<output name="count" class="soft">${states.length} of ${states.length}</output>
</form>`
}
