// Builds one random project again and again, between a user's edits, and holds each result against the model.
import assert from 'node:assert/strict'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import {
  cleanBuild,
  type Design,
  design,
  dice,
  formatted,
  headersRead,
  mayLose,
  productsOf,
  type Step,
  sourcePath,
  type Tree,
} from './model.ts'

const TAMPERED = 'tampered'
const ROUNDS = 7

const readsItself = ({ folder, readsFolder, dep }: Step) =>
  folder === 'src' || (readsFolder && folder.startsWith(dep.folder))

class Checkout {
  constructor(
    readonly dir: string,
    linked: readonly string[],
    files: Tree,
  ) {
    fs.mkdirSync(join(dir, 'src'), { recursive: true })
    fs.symlinkSync('src', join(dir, 'linked-src'))
    for (const folder of linked) {
      fs.mkdirSync(`${dir}-${folder}`)
      fs.symlinkSync(`${dir}-${folder}`, join(dir, folder))
    }
    for (const [path, text] of files) this.write(path, text)
  }

  at = (path: string) => Buffer.from(`${this.dir}/${path}`, 'latin1')
  remove = (path: string) => fs.rmSync(this.at(path), { recursive: true, force: true })

  write(path: string, text: string) {
    fs.mkdirSync(this.at(path.endsWith('/') ? path : dirname(path)), { recursive: true })
    if (!path.endsWith('/')) fs.writeFileSync(this.at(path), text, 'latin1')
  }

  read(folder = '', tree: Tree = new Map()): Tree {
    for (const name of fs.readdirSync(this.at(folder), 'latin1')) {
      const path = folder + name
      if (['.tapbake', 'linked-src', 'depfiles'].includes(path)) continue
      if (/^src\/empty\d$/.test(path)) tree.set(`${path}/`, '')
      else if (fs.statSync(this.at(path)).isDirectory()) this.read(`${path}/`, tree)
      else tree.set(path, fs.readFileSync(this.at(path), 'latin1'))
    }
    return tree
  }
}

function tasksOf({ steps, formatter }: Design, checkout: Checkout, env, failing?: Step) {
  const definitionOf = (step: Step) => ({
    deps: step.dep ? [step.dep.name] : [],
    inputs: [...step.rules.map(([pattern]) => pattern), ...(step.readsFolder ? [step.dep.folder] : [])],
    outputs: step.outputs,
    envInputs: step.usesVariables ? ['APP_*', '!APP_NOISE'] : undefined,
    ...(step.usesHeader && { depfile: `depfiles/${step.name}` }),
    ...(step.cutoff && { cutoff: true }),
    async run() {
      const tree = checkout.read()
      for (const [path, text] of productsOf(step, tree, env)) {
        if (!step.incremental || tree.get(path) !== text) checkout.write(path, text)
        await new Promise(setImmediate)
      }
      if (step.usesHeader) checkout.write(`depfiles/${step.name}`, `x: ${headersRead(tree).join(' \\\n ')}\n`)
      if (step === failing) throw new Error('it was told to fail')
    },
  })
  const format = () => {
    for (const [path, text] of checkout.read('notes/')) checkout.write(path, formatted(text))
  }
  const wipe = () => {
    for (const path of checkout.read().keys()) if (/\.t\d$/.test(path)) checkout.remove(path)
  }
  const tasks = Object.fromEntries(steps.map((step) => [step.name, definitionOf(step)]))
  const builders = formatter ? { ...tasks, format: { ...formatter, run: format } } : tasks
  return { ...builders, clean: { run: wipe }, all: { deps: Object.keys(builders) } }
}

/** `createRunner` is a parameter so that another release can be held against the same model. */
export async function play(seed: number, createRunner, withNewKeys = true): Promise<void> {
  const random = dice(seed)
  const { pick, chance } = random
  const plan = design(random, withNewKeys)
  const { steps } = plan
  const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tapbake-generated-')))
  const env: Record<string, string> = { APP_URL: 'a' }
  const user: Tree = new Map([
    ['notes/main.txt', 'colour'],
    ['include/choice.inc', 'a'],
    ...['a', 'b'].map((name) => [`include/${name}.inc`, name] as const),
    ...[1, 2, 3, 4].map(() => [sourcePath(random), 'a'] as const),
  ])
  let checkout = new Checkout(join(scratch, 'first'), plan.linked, user)
  const story: string[] = []
  const tampered = new Set<string>()

  // Two tasks that take one folder whole cannot be told apart while both run, which is reported instead.
  const wholes = steps.filter(({ outputs }) => !outputs[0].includes('*.')).map(({ folder }) => folder)
  const mostJobs = new Set(wholes).size < wholes.length ? 1 : 3
  // Where a task's inputs take in the outputs of one that it does not wait for, it may take a further run to settle.
  const settlesAtOnce = steps.every(
    (step) =>
      step.folder !== 'src' &&
      (!step.readsFolder || steps.filter(({ folder }) => folder.startsWith('dist')).length < 2),
  )

  async function build(targets: string[], failing?: Step) {
    const plugins = ['signature', plan.cache && ['cache', { dir: join(scratch, 'cache') }]]
    const jobs = Math.min(mostJobs, pick([1, 2, 3]))
    const config = { plugins, tasks: tasksOf(plan, checkout, env, failing) }
    const runner = await createRunner({ cwd: checkout.dir, config, env })
    const warnings: string[] = []
    runner.hooks.event.tap(
      'story',
      ({ type, text, task }) => type === 'message' && warnings.push(`${task?.name}: ${text}`),
    )
    const result = await runner.run(targets, { jobs })
    const states = result.tasks.map(
      ({ name, state, verdict, outcome }) => `${name} ${state} (${outcome.failure?.message ?? verdict?.reason})`,
    )
    story.push([`tapbake -j${jobs} ${targets.join(' ')}`, ...states, ...warnings].join('\n    '))
    assert.deepEqual(
      result.failed.filter(({ name }) => name !== failing?.name),
      [],
    )
    return result
  }

  function set(path: string, text: string | undefined) {
    story.push(`${text === undefined ? 'delete' : `write ${text} to`} ${JSON.stringify(path)}`)
    if (text === undefined) user.delete(path)
    else user.set(path, text)
    if (text === undefined) checkout.remove(path)
    else checkout.write(path, text)
  }
  // Few values, so that edits often put back a state that the cache has.
  const value = () => pick(['a', 'b'])
  const source = () => pick([...user.keys()].filter((path) => /^src\/.*\.[ch]$/s.test(path))) ?? sourcePath(random)
  const product = () => pick([...checkout.read().keys()].filter((path) => !user.has(path))) ?? 'dist/none'
  let undo = () => {}
  const change = (path: string, text: string | undefined) => {
    const old = user.get(path)
    undo = () => set(path, old)
    set(path, text)
  }
  const edits: Record<string, () => unknown> = {
    edit: () => change(source(), value()),
    add: () => change(sourcePath(random), value()),
    delete: () => change(source(), undefined),
    undo: () => undo(),
    'undo too': () => undo(),
    folder: () => change(`src/empty${pick([1, 2])}/`, chance(0.7) ? '' : undefined),
    header: () => change(`include/${pick(['a', 'b', 'choice'])}.inc`, value()),
    note: () => change(`notes/${pick(['main', 'more', 'new'])}.txt`, `colour ${story.length}`),
    keepsake: () => change(`${pick(steps).folder}/mine.keep`, chance(0.8) ? value() : undefined),
    variable() {
      env[pick(['APP_URL', 'APP_MODE', 'APP_NOISE'])] = value()
      story.push(JSON.stringify(env))
    },
    'lose an output'() {
      const path = product()
      story.push(JSON.stringify(path))
      checkout.remove(path)
    },
    'tamper with an output'() {
      const path = product()
      story.push(JSON.stringify(path))
      if (fs.existsSync(checkout.at(path)) && !path.includes('.git')) checkout.write(path, TAMPERED)
      tampered.add(path)
    },
    'build a part': () => build([pick(steps).name]).then(forgetPlainStrays),
    'fail once': () => build(['all'], pick(steps)).then(forgetPlainStrays),
    'check out afresh'() {
      checkout = new Checkout(join(scratch, `checkout${story.length}`), plan.linked, user)
    },
  }

  function forgetPlainStrays() {
    for (const path of user.keys()) {
      const isGone = path.endsWith('.keep') && !fs.existsSync(checkout.at(path))
      if (isGone && plan.cache && mayLose(plan, dirname(path))) user.delete(path)
    }
  }

  try {
    for (let round = 0; round < ROUNDS; round++) {
      for (let count = round && pick([1, 1, 2, 3]); count > 0; count--) {
        const kind = pick(Object.keys(edits))
        story.push(`# ${kind}`)
        await edits[kind]()
      }
      // Every step is a target, or the cache might rightly skip it.
      const targets = [...(chance(0.1) ? ['clean'] : []), ...steps.map(({ name }) => name), 'all']
      await build(targets)
      forgetPlainStrays()
      const [actual, expected] = [checkout.read(), cleanBuild(plan, user, env)]
      // An output that the user changed stays when no task writes it any more, as does one that its task may have read.
      const mayStay = (path: string) =>
        actual.get(path) === TAMPERED || steps.some((step) => path.endsWith(step.name) && readsItself(step))
      for (const path of tampered) if (!expected.has(path) && mayStay(path)) actual.delete(path)
      assert.deepEqual(Object.fromEntries(actual), Object.fromEntries(expected))
      if (settlesAtOnce && chance(0.3)) assert.equal((await build(['all'])).counts.succeeded, 0, 'it ran tasks again')
    }
  } catch (error) {
    const config = JSON.stringify({ ...tasksOf(plan, checkout, env), linked: plan.linked, cache: plan.cache })
    const incremental = steps.filter((step) => step.incremental).map(({ name }) => name)
    throw new Error(`seed ${seed}: ${config}\nincremental: ${incremental}\n${story.join('\n')}\n${error.message}`, {
      cause: error,
    })
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true })
  }
}
