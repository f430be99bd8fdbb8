import { statSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { SigningFolder } from './folder.ts'

describe('what layers call', () => {
  it('dump_this_task, dump_sigfile and compare_sigfiles', async () => {
    const folder = new SigningFolder({
      'meta/recipes/app_1.0.bb': `do_compile[vardeps] = "VALUE"
python do_install() {
    own = d.expand('\${TOPDIR}/shared/\${VALUE}.siginfo')
    bb.siggen.dump_this_task(own, d)
    bb.plain('\\n'.join(bb.siggen.dump_sigfile(own)))
    follow = lambda name, before, after: ['followed ' + name]
    first = d.expand('\${TOPDIR}/shared/one.siginfo')
    bb.plain(repr(bb.siggen.compare_sigfiles(first, own, follow, collapsed=True)))
}
`,
      'conf/local.conf': 'VALUE = "one"\n',
    })
    const output = await folder.build('app')
    expect(output).toContain(`taskhash: ${folder.signatureFiles('do_install')[0].slice(-64)}\n`)
    expect(statSync(folder.path('shared/one.siginfo')).mode & 0o777).toBe(0o664)
    folder.write({ 'conf/local.conf': 'VALUE = "two"\n' })
    expect(await folder.build('app')).toContain(
      `["Variable VALUE changed from 'one' to 'two'", 'followed app:do_compile']`,
    )
  })

  it('the parsers of bb.codeparser', async () => {
    const folder = new SigningFolder({
      'meta/recipes/app_1.0.bb': `python do_install() {
    python = bb.codeparser.PythonParser('name', None)
    python.parse_python("run(d.getVar('A'), d.getVarFlag('B', 'c'), bb.utils.filter('F', 'x', d))")
    shell = bb.codeparser.ShellParser('name', None).parse_shell('a | b')
    bb.plain(str([sorted(python.references), python.execs, python.contains, sorted(shell)]))
}
`,
    })
    expect(await folder.build('app')).toContain("[['A', 'B[c]'], {'run'}, {'F': {'x'}}, ['a', 'b']]")
  })

  it('copy_unitaskhashes, in a build that goes on without its hash equivalence server', async () => {
    const folder = new SigningFolder({
      'conf/local.conf': 'BB_SIGNATURE_HANDLER = "TestEquivHash"\nBB_HASHSERVE = "unix://${TOPDIR}/absent.sock"\n',
      'meta/recipes/app_1.0.bb': `python do_install() {
    import pickle
    bb.parse.siggen.copy_unitaskhashes(d.expand('\${TOPDIR}/copy'))
    hashes, version = pickle.load(open(d.expand('\${TOPDIR}/copy/bb_unihashes.dat'), 'rb'))
    bb.plain('kept: %s %s' % (version, hashes[':app:do_install'] == (d.getVar('BB_TASKHASH'),) * 2))
}
`,
    })
    const output = await folder.build('app')
    expect(output).toContain('kept: 3 True')
    expect(output.match(/WARNING: .*absent\.sock/g)).toHaveLength(1)
  })

  it('an unknown handler is an error that lists the known ones', async () => {
    const folder = new SigningFolder({
      'conf/local.conf': 'BB_SIGNATURE_HANDLER = "basichsah"\n',
      'meta/recipes/app_1.0.bb': '',
    })
    const { status, output } = await folder.bitbake('app')
    expect(status).toBe(1)
    expect(output).toMatch(/'basichsah'.*basichash/)
  })
})
