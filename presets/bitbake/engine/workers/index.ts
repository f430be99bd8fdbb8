// Threads and their jobs: the one part of the engine that composes the others.
export { type Metadata, openMetadata } from './metadata.ts'
