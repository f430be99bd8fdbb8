import { appendFileSync, mkdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { MetadataError } from '../../errors.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { Host } from '../metadata/host.ts'
import { cacheFolder, prune, unsavedCache } from './caches.ts'
import { sha256 } from './digest.ts'

const FORMAT_VERSION = 1

/** What a piece of Python does with the datastore, as far as its literals show. See lib/bb/codeparser.py. */
export interface CodeFacts {
  /** Variables, and flags as `NAME[flag]`. */
  readonly reads: readonly string[]
  readonly calls: readonly string[]
  /** For each variable, the words that it is tested for. */
  readonly tests: Readonly<Record<string, readonly string[]>>
  /** For a library function, what stands for its source in a hash. */
  readonly digest?: string
  /** Set in place of the rest if the code does not compile. */
  readonly error?: { readonly message: string; readonly line: number }
}

/** Facts about code, asked of Python in batches, and remembered by the code's text in memory and on disk. */
export class PythonFacts {
  private static readonly instances = new WeakMap<object, PythonFacts>()

  static of(host: Host): PythonFacts {
    const config = host.config()
    const facts = PythonFacts.instances.get(config) ?? new PythonFacts(host)
    PythonFacts.instances.set(config, facts)
    return facts
  }

  /** The dotted names of the functions in `addpylib` libraries. */
  readonly libraryFunctions: ReadonlySet<string>
  private readonly file: string
  private readonly byCode = new Map<string, CodeFacts>()
  /** The file's lines, by the digest of the code or the name of the library function. */
  private readonly stored = new Map<string, string>()
  private readonly recalled = new Map<string, CodeFacts>()
  private hasWarned = false

  private constructor(private readonly host: Host) {
    // Libraries can change how calls to them are analysed, so each state of them has its own file.
    const libraries = host.python.call<{ functions: string[]; state: string }>('bb.codeparser:describe_libraries')
    this.libraryFunctions = new Set(libraries.functions)
    const state = sha256(`${host.release.name} ${libraries.state}`).slice(0, 16)
    this.file = join(cacheFolder(host), `python-v${FORMAT_VERSION}-${state}`)
    prune(dirname(this.file), 'python-', new Set([this.file]))
    for (const line of host.takesShortcuts ? readOrEmpty(this.file).split('\n') : []) {
      this.stored.set(line.slice(0, line.indexOf('\t')), line)
    }
  }

  /** Makes sure, with one crossing at most, that these are known. */
  learn(codes: Iterable<string>, libraryFunctions: readonly string[] = []): void {
    const unknown = new Map<string, string>()
    for (const code of codes) {
      if (this.byCode.has(code)) continue
      const key = sha256(code)
      const facts = this.recall(key)
      if (facts) this.byCode.set(code, facts)
      else unknown.set(key, code)
    }
    const functions = libraryFunctions.filter((name) => !this.recall(name))
    if (unknown.size + functions.length === 0) return

    const answers = this.host.python.call<CodeFacts[]>('bb.codeparser:analyse', [...unknown.values()], functions)
    const lines = [...unknown.keys(), ...functions].map((key, index) => {
      this.recalled.set(key, answers[index])
      return lineFor(key, JSON.stringify(answers[index]))
    })
    for (const [index, code] of [...unknown.values()].entries()) this.byCode.set(code, answers[index])
    try {
      mkdirSync(dirname(this.file), { recursive: true })
      // Hosts append side by side. Starting with a line end keeps these apart from a line that was cut short.
      appendFileSync(this.file, `\n${lines.join('\n')}`)
    } catch (error) {
      if (!this.hasWarned) this.host.log(LOG_LEVEL.warning, unsavedCache(this.file, error))
      this.hasWarned = true
    }
  }

  ofCode(code: string): CodeFacts {
    if (!this.byCode.has(code)) this.learn([code])
    const facts = this.byCode.get(code) as CodeFacts
    if (facts.error) {
      const line = code.split('\n')[facts.error.line - 1] ?? ''
      throw new MetadataError(`Python syntax error (${facts.error.message}) in this line: ${line.trim()}`)
    }
    return facts
  }

  ofLibraryFunction(name: string): CodeFacts {
    this.learn([], [name])
    return this.recall(name) as CodeFacts
  }

  private recall(key: string): CodeFacts | undefined {
    if (!this.recalled.has(key)) {
      const line = this.stored.get(key)
      const facts = line?.split('\t')[1]
      if (facts && line === lineFor(key, facts)) this.recalled.set(key, JSON.parse(facts))
    }
    return this.recalled.get(key)
  }
}

function lineFor(key: string, facts: string): string {
  return `${key}\t${facts}\t${sha256(key + facts).slice(0, 16)}`
}

/** The names of the functions that a Python function's body calls or runs. */
export function pythonCalls(host: Host, code: string): readonly string[] {
  return PythonFacts.of(host).ofCode(code).calls
}

function readOrEmpty(file: string): string {
  try {
    return readFileSync(file, 'utf8')
  } catch {
    return ''
  }
}
