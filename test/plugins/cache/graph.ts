const step = (from, to, deps) => ({ deps, run: `cat ${from} > ${to}`, inputs: [from], outputs: [to] })

export const chain = {
  object: step('source', 'object', []),
  library: step('object', 'library', ['object']),
  app: step('library', 'app', ['library']),
}

export const statuses = ({ tasks }) => Object.fromEntries(tasks.map(({ name, state }) => [name, state]))
