import { expect, test } from 'vitest'
import { BuildFolder } from './build-folder.ts'

const APP = 'meta/recipes/app_1.0.bb'

test('a traceback shows the lines of the recipe and of the function that it called', async () => {
  const folder = new BuildFolder({
    [APP]: 'def divide(n):\n    return 1 / n\n\npython do_compile() {\n    size = 0\n    divide(size)\n}\n',
  })
  const { status, output } = await folder.bitbake('app')
  expect(status).toBe(1)
  expect(output).toMatch(/app_1.0.bb", line 6, in do_compile\n\s+divide\(size\)/)
  expect(output).toMatch(/app_1.0.bb", line 2, in divide\n\s+return 1 \/ n/)
  expect(output).toContain('ZeroDivisionError')
  expect(output).not.toContain('lib/bb/')
})

test('a traceback names the append that holds the failing line', async () => {
  const folder = new BuildFolder({
    [APP]: 'python do_compile() {\n    pass\n}\nSUMMARY = "not this line"\n',
    'meta/recipes/app_1.0.bbappend': '\n\n\n\npython do_compile:append() {\n    int("many")\n}\n',
  })
  const { output } = await folder.bitbake('app')
  expect(output).toMatch(/app_1.0.bbappend", line 6, in do_compile\n\s+int\("many"\)/)
})

test('a failed shell function is reported with its status, its place and its log', async () => {
  const folder = new BuildFolder({ [APP]: '\ndo_compile() {\n    exit 42\n}\n' })
  const { output } = await folder.bitbake('app')
  expect(output).toContain('exit code 42')
  expect(output).toContain('app_1.0.bb:2')
  expect(output).toContain('temp/log.do_compile')
})

test.each([
  ['do_compile[umask] = "rwx"', /umask.*"rwx"/],
  ['BB_TASK_NICE_LEVEL = "gently"', /BB_TASK_NICE_LEVEL.*gently/],
  ['BB_LOGFMT = "log.{job}"', /BB_LOGFMT.*job.*\{task\}/],
  ['BB_RUNFMT = "run.{func"', /BB_RUNFMT/],
  ['unset T', /variable T/],
  ['FAKEROOTNOENV = "LONELY"', /FAKEROOTNOENV.*LONELY/],
  ['do_compile[fakeroot] = "1"', /FAKEROOTCMD/],
  ['do_compile[dirs] = "${NOWHERE}/objects"', /NOWHERE/],
  ['do_compile[dirs] = "${FILE}/objects"', /Not a directory.*objects/],
  ['do_compile[progress] = "percent:("', /do_compile\[progress\]/],
])('%s fails the task with a message that names the cause', async (line, cause) => {
  const folder = new BuildFolder({ [APP]: `${line}\n` })
  const { status, output } = await folder.bitbake('app')
  expect(status).toBe(1)
  expect(output).toMatch(cause)
  expect(output).not.toMatch(/Traceback|\n\s+at /)
  expect(folder.takeTrace()).toEqual([])
})

test('output that is not UTF-8 reaches the log and fails nothing', async () => {
  const folder = new BuildFolder({
    [APP]: 'do_compile() {\n    printf \'caf\\351 50%%\\n\'\n}\ndo_compile[progress] = "percent"\n',
  })
  await folder.build('app')
  expect(folder.read('tmp/work/app/temp/log.do_compile')).toContain('caf\uFFFD 50%')
})
