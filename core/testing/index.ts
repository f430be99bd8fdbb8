// `tapbake/testing`: projects in temporary folders, and tasks that end when a test says so.
export { type Gate, gate } from './gate.ts'
export { type CliProcess, type CliResult, createProject, type Project } from './project.ts'
export type { RecordedRun } from './recorded-run.ts'
