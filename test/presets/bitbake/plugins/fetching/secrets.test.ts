import { expect, test } from 'vitest'
import { serve } from '../../../../plugins/fetcher/rig.ts'
import { buildFolder } from '../../services/rig.ts'

const GIT = `protocol=http;rev=${'a'.repeat(40)}`
const ENTRIES = [
  'http://HOST/a?private_token=made-up',
  'http://HOST/a?X-Amz-Signature=made-up&X-Amz-Credential=made-up;downloadfilename=x',
  'http://me:made-up@HOST/a',
  'http://me:made-up/made-up@HOST/a',
  'http://HOST/a;user=me;pswd=made-up',
  `git://made-up@HOST/a;${GIT}`,
  `git://HOST/a;user=me:made-up;${GIT}`,
  `git://HOST/a;${GIT};user=made-up`,
  'git://me:made-up@HOST/a;protocol=unknown',
  'unknown://me:made-up@HOST/a?sig=made-up',
  'me:made-up@host/a',
]

test('no login or token of SRC_URI reaches an error, a warning or the log', async () => {
  const { port } = await serve((request, response) => response.writeHead(404).end(`no ${request.url}`))
  const folder = buildFolder({
    'meta/recipes/app_1.0.bb': `python do_get() {
    d.setVar('MIRRORS', 'http://me:made-up@left.invalid/over')
    for offline in '01':
        d.setVar('BB_NO_NETWORK', offline)
        for url in ${JSON.stringify(ENTRIES).replaceAll('HOST', `127.0.0.1:${port}`)}:
            try:
                bb.fetch2.Fetch([url], d, cache=False).download()
            except Exception as error:
                bb.plain('refused: %s' % error)
}
do_get[network] = "1"
addtask get
`,
  })
  const { output } = await folder.run('bitbake', '-c', 'get', 'app')
  expect(output.match(/^refused: /gm)).toHaveLength(2 * ENTRIES.length)
  const lines = `${output}\n${folder.read('tmp/work/app/temp/log.do_get')}`.split('\n')
  expect(lines.filter((line) => line.includes('made-up'))).toEqual([])
})
