import { runMain } from './command-line.ts'
import { dumpsig } from './signature-tools.ts'

void runMain(dumpsig)
