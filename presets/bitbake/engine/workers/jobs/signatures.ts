import { type Analysis, type AnalysisRequest, analyseRecipe } from '../../hashing/analyse.ts'
import { cacheFolder } from '../../hashing/caches.ts'
import { FileChecksums } from '../../hashing/file-checksums.ts'
import type { SigningPlan } from '../../hashing/recipe-row.ts'
import { RecordReader } from '../../hashing/records.ts'
import { type SignatureOrder, signatureData, writeSignatureFile } from '../../hashing/signature-file.ts'
import type { FileChecksum } from '../../hashing/task-hash.ts'
import type { HashSettings, Signatures } from '../../hashing/types.ts'
import { type UnseenCallsRequest, unseenCallWarnings } from '../../hashing/unseen-calls.ts'
import { LOG_LEVEL } from '../../language/log.ts'
import type { Host, Job, ParsingHost } from '../../metadata/host.ts'

function drive<Result = void>(host: Host, step: string, ...args: unknown[]): Result {
  return host.python.call<Result>(`bb.siggen.driver:${step}`, ...args)
}

let records = new RecordReader()

export const signatureJobs = {
  'signatures.begin': (host: Host, _: null): { settings: HashSettings | null; folder: string } => {
    records = new RecordReader()
    return { settings: drive(host, 'begin', host.buildData()), folder: cacheFolder(host) }
  },

  'signatures.folder': (host: Host, _: null): string => cacheFolder(host),

  'signatures.analyse': (host: ParsingHost, request: AnalysisRequest): Analysis =>
    host.pythons.inParser(() => analyseRecipe(host, request)),

  'signatures.checksums': (
    host: Host,
    {
      lists,
      skippedFolders,
    }: { lists: (readonly [task: string, paths: readonly string[]])[]; skippedFolders: readonly string[] },
  ): Record<string, FileChecksum[]> => {
    const checksums = new FileChecksums(cacheFolder(host), skippedFolders, host)
    const found = Object.fromEntries(lists.map(([task, paths]) => [task, checksums.ofPaths(paths, task)]))
    checksums.save()
    return found
  },

  'signatures.sign': (host: Host, plan: SigningPlan): Signatures => drive(host, 'sign', plan),

  'signatures.signWhenUsed': (host: Host, planJson: string): void => drive(host, 'sign_when_used', planJson),

  'signatures.updateUnihash': (
    host: Host,
    { ids, unihash, restored }: { ids: readonly string[]; unihash: string; restored: Record<string, string> },
  ): Signatures => drive(host, 'update_unihash', ids, unihash, restored),

  'signatures.publish': (host: Host, file: string): void => drive(host, 'publish', file),

  'signatures.orders': (host: Host, ids: readonly string[]): SignatureOrder[] => drive(host, 'signature_orders', ids),

  'signatures.write': async ({ release }: Host, orders: readonly SignatureOrder[]): Promise<void> => {
    for (const order of orders) {
      await writeSignatureFile(order.path, signatureData(order, records, release.signatures), release.signatures)
    }
  },

  'signatures.dumped': (host: Host, options: readonly string[]): void => drive(host, 'dump_sigs', options),

  'signatures.findFiles': (
    host: Host,
    { name, task, hashes, mc }: { name: string; task: string | null; hashes: string[]; mc: string },
  ): string[] => drive(host, 'find_files', name, task, hashes, host.buildData(mc)),

  'signatures.unseenCalls': (host: Host, request: UnseenCallsRequest): string[] => unseenCallWarnings(host, request),

  'signatures.warn': (host: Host, message: string): void => host.log(LOG_LEVEL.warning, message),

  'signatures.end': (host: Host, _: null): void => drive(host, 'end'),
} satisfies Record<string, Job>
