import { runMain } from './run-main.ts'
import { diffsigs } from './signature-tools.ts'

void runMain(diffsigs)
