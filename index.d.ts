// The types of `tapbake` as users get them. A config may name a built-in plugin without importing it, so the task keys
// of all of them come along.
import './dist/types/plugins/cache/index.js'
import './dist/types/plugins/disk-monitor/index.js'
import './dist/types/plugins/fakeroot/index.js'
import './dist/types/plugins/fetcher/index.js'
import './dist/types/plugins/interactive/index.js'
import './dist/types/plugins/profile/index.js'
import './dist/types/plugins/report/index.js'
import './dist/types/plugins/reporter/index.js'
import './dist/types/plugins/retry/index.js'
import './dist/types/plugins/scheduler/index.js'
import './dist/types/plugins/signature/index.js'
import './dist/types/plugins/slurm/index.js'
import './dist/types/plugins/timeout/index.js'
import './dist/types/plugins/watch/index.js'

export * from './dist/types/core/index.js'
