// An entry as a server stores it: an ActionResult of Bazel's Remote Execution API, with the entry as its standard output.
import { PbfReader, PbfWriter } from 'pbf'
import { type Blob, CorruptionError, isEntryText } from './entry.ts'

/** The numbers of the fields in remote_execution.proto. */
const RESULT = { outputFiles: 2, stdoutRaw: 5 }
const OUTPUT_FILE = { path: 1, digest: 2 }
const DIGEST = { hash: 1, sizeBytes: 2 }

function writeDigest({ content, size }: Blob, writer: PbfWriter): void {
  writer.writeStringField(DIGEST.hash, content)
  writer.writeVarintField(DIGEST.sizeBytes, size)
}

/** Named by its digest, since an output's own path may be one that Bazel forbids. */
function writeOutputFile(blob: Blob, writer: PbfWriter): void {
  writer.writeStringField(OUTPUT_FILE.path, blob.content)
  writer.writeMessage(OUTPUT_FILE.digest, writeDigest, blob)
}

/** Listing the blobs lets a server keep them for as long as the entry, and withhold an entry that has lost one. */
export function toActionResult(entryText: string, blobs: readonly Blob[]): Buffer {
  const writer = new PbfWriter()
  for (const blob of blobs) writer.writeMessage(RESULT.outputFiles, writeOutputFile, blob)
  writer.writeBytesField(RESULT.stdoutRaw, Buffer.from(entryText))
  return Buffer.from(writer.finish())
}

/** Version 0.1.0 stored the bare entry, which no ActionResult can start like. */
export function entryTextIn(stored: Buffer): string {
  if (isEntryText(stored)) return stored.toString()
  let text = ''
  try {
    new PbfReader(stored).readFields((field, _, reader) => {
      if (field === RESULT.stdoutRaw) text = Buffer.from(reader.readBytes()).toString()
    }, undefined)
  } catch {
    throw new CorruptionError('its entry is corrupt')
  }
  return text
}
