import { runMain } from '../tools/command-line.ts'
import { diffsigs } from './signature-tools.ts'

await runMain(diffsigs)
