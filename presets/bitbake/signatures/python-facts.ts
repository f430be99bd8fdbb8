import { appendFileSync, mkdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { MetadataError } from '../errors.ts'
import type { Host } from '../host/types.ts'
import { cacheFolder } from './cache-folder.ts'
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
  /** Unparsed, by the digest of the code or the name of the library function. */
  private readonly stored = new Map<string, string>()

  private constructor(private readonly host: Host) {
    // Libraries can change how calls to them are analysed, so each state of them has its own file.
    const libraries = host.python.call<{ functions: string[]; state: string }>('bb.codeparser:describe_libraries')
    this.libraryFunctions = new Set(libraries.functions)
    const state = sha256(`${host.release.name} ${libraries.state}`).slice(0, 16)
    this.file = join(cacheFolder(host), `python-v${FORMAT_VERSION}-${state}`)
    for (const line of readOrEmpty(this.file).split('\n')) {
      const [key, facts, length] = line.split('\t')
      if (facts?.length === Number(length)) this.stored.set(key, facts)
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
      const facts = JSON.stringify(answers[index])
      this.stored.set(key, facts)
      return `${key}\t${facts}\t${facts.length}\n`
    })
    for (const [index, code] of [...unknown.values()].entries()) this.byCode.set(code, answers[index])
    mkdirSync(dirname(this.file), { recursive: true })
    appendFileSync(this.file, lines.join(''))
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
    try {
      const facts = this.stored.get(key)
      return facts === undefined ? undefined : JSON.parse(facts)
    } catch {
      return undefined
    }
  }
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
