import { runMain } from './command-line.ts'
import { diffsigs } from './signature-tools.ts'

void runMain(diffsigs)
