/** Each node after its dependencies. Nodes on a cycle, and those that depend on one, are left out. */
export function sortByDependencies<Node>(nodes: Iterable<Node>, depsOf: (node: Node) => Iterable<Node>): Node[] {
  const states = new Map<Node, { waiting: number; dependents: Node[] }>()
  for (const node of nodes) states.set(node, { waiting: 0, dependents: [] })
  const sorted: Node[] = []
  for (const [node, state] of states) {
    for (const dep of depsOf(node)) {
      states.get(dep)?.dependents.push(node)
      state.waiting++
    }
    if (state.waiting === 0) sorted.push(node)
  }
  for (const node of sorted) {
    for (const dependent of states.get(node)?.dependents ?? []) {
      const state = states.get(dependent)
      if (state && --state.waiting === 0) sorted.push(dependent)
    }
  }
  return sorted
}

/** The roots and all that they lead to. */
export function reachableFrom<Node>(roots: Iterable<Node>, next: (node: Node) => Iterable<Node>): Set<Node> {
  const reached = new Set(roots)
  for (const node of reached) for (const other of next(node)) reached.add(other)
  return reached
}
