import type { Datastore } from '../language/datastore/types.ts'
import type { Call, Host } from '../metadata/host.ts'
import { findIngredients } from './analyse.ts'
import { compareSignatures, type Difference, describeSignature } from './compare.ts'
import { shellCalls } from './shell-calls.ts'
import { readSignatureFile } from './signature-file.ts'
import { hashedFiles, type TaskHashInputs, taskHash } from './task-hash.ts'

export const signatureCalls = {
  'signatures.shellCalls': (host: Host, script: string): string[] => [...shellCalls(script, host.release.signatures)],

  'signatures.baseHashes': (host: Host, data: Datastore, ignored: string[]): Record<string, string> => {
    const tasks = data.list('__BBTASKS')
    return findIngredients(host, data, tasks, ignored).baseHashes(tasks)
  },

  'signatures.taskHashes': (host: Host, tasks: TaskHashInputs[]): string[] =>
    tasks.map((inputs) => taskHash({ ...inputs, files: hashedFiles(inputs.files, host.release.signatures) })),

  'signatures.describeFile': (_: Host, path: string): string[] => describeSignature(readSignatureFile(path)),

  'signatures.compareFiles': (_: Host, before: string, after: string, color: boolean): Difference =>
    compareSignatures(readSignatureFile(before), readSignatureFile(after), color),
} satisfies Record<string, Call>
