import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { shellCalls, unseenShellCalls } from '../../../../../presets/bitbake/engine/hashing/shell-calls.ts'
import { ShellSyntaxError } from '../../../../../presets/bitbake/engine/hashing/shell-tokens.ts'

const OLD = { seesQuotedSubstitutions: false }
const NEW = { seesQuotedSubstitutions: true }
const calls = (script, rules = OLD) => [...shellCalls(`${script}\n`, rules)].sort().join(' ')

describe('shellCalls', () => {
  it.each([
    ['a x; b | c && d || e & f', 'a b c d e f'],
    ['if a; then b; elif c; then d; else e; fi', 'a b c d e'],
    ['while ! a; do b; done < file; until c; do (d); done', 'a b c d'],
    ['for x in one $(a); do b done; done', 'a b'],
    ['case $(no) in\n one|two) a;;\n (three) b\n ;; *) c\nesac; d', 'a b c d'],
    ['A=1 B=2 a x=y; C=3', 'a'],
    ['2>&1 a >out <in', 'a'],
    ['a \\\n  b # c; d\ne#f', 'a e#f'],
    ['a <<END | b\nno $(no)\nEND\nc <<-"E"\n\tno\n\tE\nd', 'a b c d'],
    ["a $(b `c`) '$(no)'", 'a b c'],
    ['eval a x; $command; own() { b; }; own', 'a b'],
    ['a $((1 + (2 * 3))) <<< text; b', 'a b'],
  ])('finds the commands of %j', (script, expected) => {
    expect(calls(script)).toBe(expected)
  })

  it.each([
    ['a "text $(b)"', 'a', 'a b'],
    ['A=$(a) b', 'a', 'a'],
    ['$(a) $(b) $(c)', 'a b c', 'a c'],
    ['a ${X:-$(b)} > $(c)', 'a', 'a'],
    ['case x in $(a)|$(b)) ;; esac', 'a', 'a'],
  ])("keeps BitBake's blind spots in %j", (script, inOld, inNew) => {
    expect([calls(script, OLD), calls(script, NEW)]).toEqual([inOld, inNew])
  })

  it('tells which calls go unseen', () => {
    const script = 'a "text $(b)" ${X:-$(c)}; A=$(a) d\n'
    expect(unseenShellCalls(script, OLD)).toEqual(['b', 'c', 'd'])
    expect(unseenShellCalls(script, NEW)).toEqual(['c', 'd'])
  })

  it('names the line of a quote that is never closed', () => {
    expect(() => calls('a\n  echo "oops\nb')).toThrow('the " in this line is never closed: echo "oops')
  })

  it('gives a result or a syntax error for any text', () => {
    const piece = fc.constantFrom(...'a \n;&|()<>"\'`$\\{}#='.split(''), 'case ', 'for ', 'in ', 'eval ', '<<', '$(')
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 40, size: 'max' }), (pieces) => {
        try {
          expect(shellCalls(pieces.join(''), NEW)).toBeInstanceOf(Set)
        } catch (error) {
          expect(error).toBeInstanceOf(ShellSyntaxError)
        }
      }),
      { seed: 1, numRuns: 3000 },
    )
  })
})
