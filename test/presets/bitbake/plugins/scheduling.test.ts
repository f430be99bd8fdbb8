import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Buildstats } from '../../../../presets/bitbake/plugins/scheduling/buildstats.ts'
import { BuildFolder } from '../engine/execution/build-folder.ts'

const took = (seconds, status = 'PASSED') => `Started: 1.0\nElapsed time: ${seconds} seconds\nStatus: ${status} \n`

test('buildstats give the latest time of a task that passed, whatever the version was called', () => {
  const folder = new BuildFolder({
    'stats/20240101/zlib-1.2-r0/do_compile': took(1),
    'stats/20240101/zlib-1.2-r0/do_install': took(2),
    'stats/20240202/zlib-1_1.3-r0/do_compile': took(3.5),
    'stats/20240202/zlib-1_1.3-r0/do_install': took(4, 'FAILED'),
    'stats/20240303/zlib-native-git-r1/do_compile': took(5),
    'stats/20240303/libedit-2025-3.1-r0/do_compile': took(6),
    'stats/20240303/build_stats': '',
  })
  const stats = new Buildstats(folder.path('stats'))
  const asked = ['zlib do_compile', 'zlib do_install', 'zlib-native do_compile', 'libedit do_compile', 'zlib do_fetch']
  expect(asked.map((each) => stats.durationOf(...each.split(' ')))).toEqual([3500, 2000, 5000, 6000, undefined])
})

test('critical-path orders recipes by buildstats, and then by its own records, across versions', async () => {
  const recipe = (line) => `do_work() {\n echo \${PN} >> \${TOPDIR}/trace\n ${line}\n}\naddtask work\n`
  const folder = new BuildFolder({
    'conf/local.conf': 'BB_NUMBER_THREADS = "1"\nBB_SCHEDULER = "critical-path"\nBUILDSTATS_BASE = "${TOPDIR}/stats"\n',
    ...Object.fromEntries([...'abc'].map((name) => [`meta/recipes/${name}_2.bb`, recipe('')])),
    'stats/1/a-1-r0/do_work': took(2e6),
    'stats/1/b-1-r0/do_work': took(3e6),
    'stats/1/c-1-r0/do_work': took(1e6),
  })
  await folder.build('-c', 'work', 'b')
  folder.takeTrace()
  rmSync(folder.path('meta/recipes/b_2.bb'))
  folder.write({ 'meta/recipes/b_3.bb': recipe(':') })
  await folder.build('-c', 'work', 'c', 'b', 'a')
  expect(folder.takeTrace()).toEqual(['a', 'c', 'b'])
})
