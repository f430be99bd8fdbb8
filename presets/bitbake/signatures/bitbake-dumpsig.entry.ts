import { runMain } from '../tools/command-line.ts'
import { dumpsig } from './signature-tools.ts'

await runMain(dumpsig)
