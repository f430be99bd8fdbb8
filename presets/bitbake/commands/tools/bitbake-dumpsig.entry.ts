import { runMain } from './run-main.ts'
import { dumpsig } from './signature-tools.ts'

void runMain(dumpsig)
