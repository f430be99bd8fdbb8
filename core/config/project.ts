// Finds, loads and resolves a config. No plugin is applied yet.
import { dirname, resolve } from 'node:path'
import type { RunnerOptions } from '../types/config.ts'
import { findConfig, shownPath } from './find.ts'
import { loadConfig } from './load.ts'
import { ConfigResolver, type Origin } from './resolve.ts'
import { checkConfig } from './schema.ts'

export interface Project {
  readonly resolver: ConfigResolver
  /** Its folder is the project's root. */
  readonly origin: Origin
  readonly configFile: string | undefined
}

export async function loadProject(options: RunnerOptions): Promise<Project> {
  const cwd = resolve(options.cwd ?? '.')
  const file = options.config ? undefined : resolve(cwd, options.configFile ?? findConfig(cwd))
  const config = file ? await loadConfig(file, cwd) : options.config
  const label = file ? shownPath(file, cwd) : 'config'
  const folder = resolve(cwd, options.rootDir ?? (file ? dirname(file) : ''))
  const origin = { label, prefix: file ? `${label}: ` : '', folder }
  const ofCaller = { label: 'createRunner', prefix: '', folder: cwd }
  checkConfig(config, origin.prefix, 'config')
  const resolver = new ConfigResolver()
  await resolver.addConfig({ presets: options.presets ?? [] }, ofCaller)
  await resolver.addConfig(config, origin)
  await resolver.addPlugins(options.plugins ?? [], ofCaller)
  return { resolver, origin, configFile: file }
}
