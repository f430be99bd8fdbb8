import type { SignatureRules } from '../../releases/signatures.ts'
import { checkDepth, type ShellToken, type ShellWord, type Substitution, shellTokens } from './shell-tokens.ts'

const SIGHT = {
  bare: ['word'],
  quoted: ['word', 'quotes'],
  full: ['word', 'quotes', 'parameter'],
} satisfies Record<string, Substitution['within'][]>

type Sight = keyof typeof SIGHT

/** Keywords after which a command starts, or nothing more comes. */
const PASSED_OVER = new Set('if then elif else fi while until do done esac { } !'.split(' '))
/** BitBake takes these for keywords even among a command's arguments. */
const ENDS_COMMAND = new Set('elif else while esac { }'.split(' '))

/**
 * The commands that BitBake sees a script run, less the functions that the script defines. Its blind spots are kept,
 * since hashes depend on them. The grammar is not checked: the shell does that when the script runs.
 */
export function shellCalls(script: string, rules: Pick<SignatureRules, 'seesQuotedSubstitutions'>): Set<string> {
  return new CallFinder(rules.seesQuotedSubstitutions ? 'quoted' : 'bare').callsOf(script)
}

/** The commands that a script runs but `shellCalls` misses. */
export function unseenShellCalls(script: string, rules: Pick<SignatureRules, 'seesQuotedSubstitutions'>): string[] {
  const seen = shellCalls(script, rules)
  return [...new CallFinder('full').callsOf(script)].filter((command) => !seen.has(command))
}

const isWord = (token: ShellToken | undefined): token is ShellWord => typeof token === 'object'
const textOf = (token: ShellToken | undefined): string | undefined => (isWord(token) ? token.text : undefined)

class CallFinder {
  private readonly commands = new Set<string>()
  private readonly defined: string[] = []
  private depth = 0

  constructor(private readonly sight: Sight) {}

  callsOf(script: string): Set<string> {
    this.scan(script)
    for (const name of this.defined) this.commands.delete(name)
    return this.commands
  }

  private scan(script: string): void {
    checkDepth(this.depth++)
    const tokens = shellTokens(script)
    let at = 0
    while (at < tokens.length) {
      const token = tokens[at]
      if (token === ';;') at = this.casePatterns(tokens, at + 1)
      else if (!isWord(token) || PASSED_OVER.has(token.text)) at++
      else if (token.text === 'for') at = this.loopItems(tokens, at + 2)
      else if (token.text === 'case') at = this.casePatterns(tokens, skipNewlines(tokens, at + 2) + 1)
      else if (tokens[at + 1] === '(' && tokens[at + 2] === ')') {
        this.defined.push(token.text)
        at += 3
      } else {
        const start = at++
        while (isWord(tokens[at]) && !ENDS_COMMAND.has((tokens[at] as ShellWord).text)) at++
        this.simpleCommand(tokens.slice(start, at) as ShellWord[])
      }
    }
    this.depth--
  }

  private loopItems(tokens: ShellToken[], afterName: number): number {
    let at = skipNewlines(tokens, afterName)
    if (textOf(tokens[at]) !== 'in') return at
    for (let item = tokens[++at]; isWord(item); item = tokens[++at]) this.scanSubstitutions(item)
    return at
  }

  private casePatterns(tokens: ShellToken[], from: number): number {
    let at = skipNewlines(tokens, from)
    if (textOf(tokens[at]) === 'esac') return at
    // BitBake looks into the first of the alternatives only.
    const first = tokens[tokens[at] === '(' ? at + 1 : at]
    if (isWord(first)) this.scanSubstitutions(first)
    while (at < tokens.length && tokens[at] !== ')') at++
    return at
  }

  private simpleCommand(words: ShellWord[]): void {
    // A substitution in the first word, as in `A=$(x) run`, hides the command; in later releases the next word too.
    const isHidden = this.scanSubstitutions(words[0]) && this.sight !== 'full'
    for (let at = isHidden && this.sight === 'quoted' ? 2 : 1; at < words.length; at++) {
      this.scanSubstitutions(words[at])
    }
    if (isHidden) return

    const command = words.find((word) => !word.text.includes('='))?.text
    if (command === 'eval') {
      const rest = words.slice(1).map((word) => word.text)
      this.scan(rest.join(' '))
    } else if (command && !command.startsWith('$')) {
      this.commands.add(command)
    }
  }

  /** Returns whether there was any in sight. */
  private scanSubstitutions(word: ShellWord): boolean {
    let found = false
    for (const { script, within } of word.substitutions) {
      if (!(SIGHT[this.sight] as string[]).includes(within)) continue
      this.scan(script)
      found = true
    }
    return found
  }
}

function skipNewlines(tokens: ShellToken[], from: number): number {
  let at = from
  while (tokens[at] === '\n') at++
  return at
}
