import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { BuildFolder, hasProgram } from './build-folder.ts'

const IMAGE = `
fakeroot do_compile() {
    mkdir -p root/dev
    echo text >root/file
    chown 12:34 root/file
    mknod root/dev/null c 1 3
}
fakeroot python do_adjust() {
    open('root/other', 'w').close()
    os.chown('root/other', 56, 78)
    assert os.getuid() == 0
}
do_adjust[dirs] = "\${B}"
addtask adjust after do_compile before do_install
fakeroot do_install() {
    tar --numeric-owner -cf \${TOPDIR}/image.tar -C root .
}
do_outside() {
    trace $(id -u) $(stat -c %u \${B}/root/file)
}
addtask outside after do_install before do_build
`

const PSEUDO = `
FAKEROOTCMD = "pseudo"
FAKEROOTBASEENV = "PSEUDO_PREFIX=/usr PSEUDO_DISABLED=1"
FAKEROOTENV = "PSEUDO_PREFIX=/usr PSEUDO_LOCALSTATEDIR=\${WORKDIR}/pseudo PSEUDO_DISABLED=0"
FAKEROOTDIRS = "\${WORKDIR}/pseudo"
`

async function expectImage(folder: BuildFolder) {
  const { status, output } = await folder.start(['image'], { unprivileged: true }).done
  expect(status, output).toBe(0)
  const listing = execFileSync('tar', ['--numeric-owner', '-tvf', folder.path('image.tar')], { encoding: 'utf8' })
  expect(listing).toMatch(/ 12\/34 .*\.\/file/)
  expect(listing).toMatch(/ 56\/78 .*\.\/other/)
  expect(listing).toMatch(/^c.* 0\/0 +1,3 .*\.\/dev\/null/m)
  const [user, owner] = folder.takeTrace()[0]?.split(' ') ?? []
  expect(user).not.toBe('0')
  expect(owner).toBe(user)
  await folder.allProcessesEnd()
}

test.skipIf(!hasProgram('fakeroot'))('under fakeroot, owners and devices pass from task to task', async () => {
  await expectImage(
    new BuildFolder({ 'conf/local.conf': 'FAKEROOTCMD = "fakeroot"\n', 'meta/recipes/image_1.0.bb': IMAGE }),
  )
})

test.skipIf(!hasProgram('pseudo'))('under pseudo, they also pass from one build to the next', async () => {
  const folder = new BuildFolder({ 'conf/local.conf': PSEUDO, 'meta/recipes/image_1.0.bb': IMAGE })
  const first = await folder.start(['-c', 'adjust', 'image'], { unprivileged: true }).done
  expect(first.status, first.output).toBe(0)
  await expectImage(folder)
})
