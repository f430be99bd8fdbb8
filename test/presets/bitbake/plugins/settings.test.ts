import { createProject } from 'tapbake/testing'
import { expect, it, onTestFinished } from 'vitest'
import { diskOptions } from '../../../../presets/bitbake/plugins/disks.ts'
import { FolderListings } from '../../../../presets/bitbake/plugins/stamps/folder-listings.ts'

it('turns the disk variables into options of the monitor', () => {
  expect(diskOptions('STOPTASKS,tmp,1G,100K  ABORT,/srv,,5 WARN,/dl,2m', '10M, 1K', '/top')).toEqual({
    watch: [
      { dir: '/top/tmp', action: 'drain', minFree: 2 ** 30, minInodes: 102_400 },
      { dir: '/srv', action: 'kill', minInodes: 5 },
      { dir: '/dl', action: 'warn', minFree: 2 * 2 ** 20 },
    ],
    warnEvery: { space: 10 * 2 ** 20, inodes: 1024 },
  })
  for (const entry of ['WARN,/tmp', 'WARN,/tmp,,', 'WARN,,1G', 'WARN,/tmp,1G,1K,1K']) {
    expect(() => diskOptions(entry, '', '/top')).toThrow(entry)
  }
})

it('finds stamps by wildcards in folders and names, and those written since', () => {
  const names = ['g++/1.0-r0.do_a.x', 'g++/1.0-r0.do_ab.x', 'g++/2.0-r1.do_a.y', 'gcc/1.0-r0.do_a.x']
  const project = createProject(Object.fromEntries(names.map((name) => [name, ''])))
  onTestFinished(() => project.remove())
  const listings = new FolderListings()
  const glob = (pattern: string) =>
    listings.glob(project.path(pattern)).map((path) => path.slice(project.dir.length + 1))
  expect(glob('g++/*-*.do_a.*')).toEqual([names[0], names[2]])
  expect(glob('g[!+]?/1.0-r0.do_a.x')).toEqual([names[3]])
  expect(glob('absent/*')).toEqual([])
  listings.noteCreated(project.path('gcc/new'))
  expect(glob('gcc/n*')).toEqual(['gcc/new'])
})
