import { runMain } from './command-line.ts'
import { dumpsig } from './signature-tools.ts'

await runMain(dumpsig)
