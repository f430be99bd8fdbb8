import type { Readable } from 'node:stream'
import type { AsyncSeriesBailHook, HookMap } from 'tapable'
import type { Plugin, Progress } from 'tapbake'
import type { Network, NetworkSettings } from './network/types.ts'

declare module 'tapbake' {
  interface TaskDefinition {
    /** Downloaded, verified and unpacked in this order, before `run`. A string stands for `{ url }`. */
    fetch?: FetchEntry | string | readonly (FetchEntry | string)[]
  }
  interface Plugins {
    fetcher: FetcherPlugin
  }
}

export type Algorithm = 'md5' | 'sha1' | 'sha256' | 'sha384' | 'sha512'
/** In hexadecimal. */
export type Checksums = { readonly [Name in Algorithm]?: string }

/** What to fetch. */
export interface SourceSpec extends Checksums {
  /** A repository's URL starts with its system, as in `git+https://` or `svn+ssh://`. */
  readonly url: string
  /** The name to store it under in the download folder. Default: from the URL. */
  readonly file?: string
  readonly username?: string
  readonly password?: string
  /** HTTP headers. They go to the URL's own origin and nowhere else. */
  readonly headers?: Readonly<Record<string, string>>
  /** Whole URLs of other copies, tried before and after those that the settings' mirror rules give. */
  readonly premirrors?: readonly (string | Source)[]
  readonly mirrors?: readonly (string | Source)[]
  /** Downloads it again even when it is stored. */
  readonly refresh?: boolean

  /** A commit, change or revision number. Without one, the newest is looked up. */
  readonly rev?: string
  /** Git: the branch to follow, or the one that must hold `rev`. Also hg and repo. */
  readonly branch?: string
  /** Git: the tag to take, or the one that must name `rev`. Also hg and cvs. */
  readonly tag?: string
  /** Git: fetches submodules too, recursively. */
  readonly submodules?: boolean
  /** Git: false leaves LFS pointers as they are. */
  readonly lfs?: boolean
  /** Git: fetches only this many commits. */
  readonly depth?: number
  /** Keeps `.git`, `.svn` or the like. Default: true for git and hg, else false. */
  readonly keepMetadata?: boolean
  /** Svn: true fetches externals, and false ignores them without a warning. */
  readonly externals?: boolean
  /** Cvs. */
  readonly module?: string
  readonly date?: string
  /** Repo: the manifest's file name. */
  readonly manifest?: string
  /** For a scheme that a plugin adds. */
  readonly options?: Readonly<Record<string, unknown>>
}

/** A source as plugins give it, with control over where things are stored. Paths are absolute. */
export interface Source extends SourceSpec {
  /** The file that records a verified download, or false for none. Default: beside it, ending in `.done`. */
  readonly stamp?: string | false
  /** A stored file with neither a checksum nor a stamp is fetched again. */
  readonly needsStamp?: boolean
  /** Makes `offline` and `premirrorsOnly` apply to a `file:` URL too. */
  readonly countsAsRemote?: boolean
  /** A further check of a downloaded file. Resolves to what is wrong with it. */
  readonly verify?: (path: string) => Promise<string | undefined>

  /** Git and hg: the tarball of the clone, as mirrors serve it. */
  readonly archive?: string
  /** Overrides the setting `mirrorTarballs`. */
  readonly writeArchive?: boolean
  readonly shallow?: Shallow
  /** Git: further commits that the clone must hold. */
  readonly alsoRevs?: readonly { readonly rev: string; readonly branch?: string; readonly depth?: number }[]
  /** Git: unpacks a bare repository. */
  readonly bare?: boolean
  /** Git: false unpacks the history and no files. */
  readonly checkout?: boolean
  /** Git: `default` leaves HEAD on the clone's default branch when only a `subpath` is unpacked. */
  readonly subpathHead?: 'rev' | 'default'
  /** Git: a checkout borrows the stored clone's objects, and breaks when that is deleted. */
  readonly shareObjects?: boolean
  /** Git: says where and how a submodule is stored. */
  readonly submodule?: (submodule: Submodule) => Promise<Source>

  /** For the systems whose checkouts are stored as tarballs: where the working copy is kept. */
  readonly checkoutDir?: string
  /** The end of `checkoutDir` that the tarball keeps as its folder. For hg, the clone's folder within `file`. */
  readonly prefix?: string
  /** Svn: false finds the URL in the newest revision, not in `rev`. */
  readonly pegRevision?: boolean
  /** Svn and cvs: the command that reaches the server. */
  readonly remoteShell?: string
  /** Cvs: false leaves subfolders out. */
  readonly recursive?: boolean
  /** Cvs: `host:port` of an HTTP proxy. */
  readonly proxy?: string
  /** P4: the server, for an address that a URL cannot hold. */
  readonly server?: string
  /** P4: the depot folder that paths are relative to. */
  readonly depotBase?: string
}

/** A Git repository cut short, stored as a tarball of its own. */
export interface Shallow {
  readonly archive: string
  /** Makes the tarball from the full clone. */
  readonly write?: boolean
  /** Which is unpacked when there are both. `direct` asks the server for no more than the tarball needs. */
  readonly mode: 'prefer-archive' | 'prefer-clone' | 'direct'
  /** The revisions at which history ends, besides where `depth` ends it. */
  readonly boundaries?: readonly string[]
  /** For `rev` and each of `alsoRevs`: its name under `refs/shallow`, if it is on no branch. */
  readonly names?: readonly string[]
  /** Further refs to keep, which may hold `*`. */
  readonly refs?: readonly string[]
}

export interface Submodule {
  readonly name: string
  readonly path: string
  /** Absolute, and starting with `git+`. */
  readonly url: string
  readonly rev: string
}

export type Format = 'tar' | 'zip' | 'gz' | 'bz2' | 'xz' | 'zst' | 'lz' | '7z' | 'tar.7z' | 'deb' | 'rpm'

/** Where a fetched source goes. */
export interface Placement {
  readonly into: string
  /** False copies the file as it is. Default: tar, zip and single compressed files are told by their names. */
  readonly unpack?: boolean | Format
  /** How many leading folders of an archive to drop. */
  readonly strip?: number
  /** Takes only this folder of the archive or repository. */
  readonly subpath?: string
  /** The name for a file that is copied or decompressed. For a folder, `.` copies its contents. */
  readonly rename?: string
  /** Rpm: takes only this file. */
  readonly member?: string
  /** A copy keeps its modes, whatever the umask. */
  readonly keepModes?: boolean
  /** Zip: turns CRLF into LF in the entries that are marked as text. */
  readonly unixLineEnds?: boolean
}

/** One item of a task's `fetch`. `into` is relative to the task's folder; without it the source is only stored. */
export interface FetchEntry extends SourceSpec, Partial<Omit<Placement, 'member' | 'keepModes' | 'unixLineEnds'>> {}

/**
 * A folder or URL that holds files under the names that the download folder uses; or a rule that replaces the start
 * of a URL (or what a regular expression matches) with `to`.
 */
export type Mirror = string | { readonly from: string | RegExp; readonly to: string }

export interface StampFormat {
  /** The checksums that a stamp vouches for, and the URL that the file is from. */
  read(content: Buffer): Checksums & { readonly url?: string }
  write(record: Checksums & { readonly url: string }): string | Uint8Array
}

export interface FetchSettings
  extends Pick<NetworkSettings, 'retries' | 'retryDelayMs' | 'stallTimeoutMs' | 'caFile' | 'checkCertificates'> {
  /** Default: `downloads` in the state folder. */
  readonly downloadDir?: string
  readonly premirrors?: readonly Mirror[]
  readonly mirrors?: readonly Mirror[]
  /** Skips every source that needs the network. With `'strict'`, the first such source ends the search. */
  readonly offline?: boolean | 'strict'
  /** Nothing but premirrors is asked over the network. */
  readonly premirrorsOnly?: boolean
  /** The only hosts to contact. `*.example.org` covers that domain and all below it. */
  readonly allowedHosts?: readonly string[]
  /** A remote file without a checksum is an error. */
  readonly strictChecksums?: boolean
  /** Writes a tarball of each git and hg clone, so that the download folder can serve as a mirror. */
  readonly mirrorTarballs?: boolean
  /** `'cache'` keeps a floating revision once it has been looked up. Default: `'refresh'`, once in each run. */
  readonly revisions?: 'refresh' | 'cache'
  /** Replaces a client program, by its usual name, with a shell command or an argument list. */
  readonly commands?: Readonly<Record<string, string | readonly string[] | undefined>>
}

/** For one call. These override the plugin's options. */
export interface FetchOptions extends FetchSettings, NetworkSettings {
  readonly umask?: number
  /** Links to a file on a local mirror, in place of copying it. */
  readonly linkLocalMirrors?: boolean
  /** Takes an empty download for a failure. */
  readonly rejectEmpty?: boolean
  /** Gives a download the time that an HTTP server names for it, as wget does. */
  readonly keepServerTimes?: boolean
  /** The user and group that a clone's tarball names, since it is made to be published. Default: `root`. */
  readonly archiveOwner?: string
  readonly stampFormat?: StampFormat
  readonly signal?: AbortSignal
  readonly onMessage?: (level: 'debug' | 'info' | 'warn', text: string) => void
  readonly onProgress?: (progress: Progress) => void
}

export interface Download {
  /** The source with its revision and stored name settled: what to pass to `unpack`. */
  readonly source: Source
  readonly path: string
  /** Of a remote file that came with no checksum. */
  readonly unverifiedSha256?: string
}

export interface RunOptions {
  readonly cwd?: string
  readonly env?: Readonly<Record<string, string | undefined>>
  readonly input?: string
  /** A file that takes the standard output. */
  readonly outputFile?: string
  readonly onErrorOutput?: (text: string) => void
}

/** One place to fetch from, which may be a mirror, and the means to do it. */
export interface SchemeContext {
  readonly source: Source
  /** Without its password, which is in `password`. */
  readonly url: URL
  readonly username: string | undefined
  readonly password: string | undefined
  readonly options: FetchOptions
  log(level: 'debug' | 'info' | 'warn', text: string): void
  /** Runs a client program, with no shell in between, and gives its output. A failure or a missing program throws. */
  run(program: string, args: readonly string[], options?: RunOptions): Promise<string>
  /** Throws unless the settings let this host be contacted. Already done for `url`. */
  checkHost(host: string): void
}

/** Where a download goes until it is verified. */
export interface Target {
  /** Write a file or a folder here, or call `save`. */
  readonly path: string
  /** How much an earlier attempt left. */
  readonly offset: number
  /** What that attempt gave to `save`, such as an ETag. */
  readonly validator: string | undefined
  /** Stores a stream, with checksums and progress on the way. `append` continues from `offset`. */
  save(body: Readable, details?: { append?: boolean; total?: number; validator?: string }): Promise<void>
}

export interface Scheme {
  /** Throw an error with `retry: true` for a fault that may pass. */
  download(context: SchemeContext, target: Target): Promise<void>
  exists?(context: SchemeContext): Promise<boolean>
  /** Fills in `rev` for a source that has none. */
  latestRevision?(context: SchemeContext): Promise<string>
}

/** Floating revisions that have been looked up. */
export interface RevisionStore {
  get(key: string): string | undefined
  /** Records a revision and gives it back, unless another was recorded first. */
  settle(key: string, revision: string): string
}

export interface FetcherOptions extends FetchSettings {
  /** How many sources of tasks are downloaded at once. Default: 8. */
  readonly parallel?: number
}

/** The methods need no run, and work without a runner if given `downloadDir`. They reject with a `FetchError`. */
export interface FetcherPlugin extends Plugin {
  readonly hooks: {
    /** By the URL's scheme up to any `+`. A tap comes before the built-in scheme of that name. */
    readonly scheme: HookMap<AsyncSeriesBailHook<[{ readonly url: URL }], Scheme | undefined>>
  }
  /** Makes sure that the download folder holds a verified copy. */
  download(source: Source, options?: FetchOptions): Promise<Download>
  /** Unpacks what is stored, and never uses the network. */
  unpack(source: Source, placement: Placement, options?: FetchOptions): Promise<void>
  isStored(source: Source, options?: FetchOptions): Promise<boolean>
  /** Asks upstream whether it has the source. */
  exists(source: Source, options?: FetchOptions): Promise<boolean>
  /** Asks upstream, every time. */
  latestRevision(source: Source, options?: FetchOptions): Promise<string>
  /** Those of a stored Git source. */
  submodules(source: Source, options?: FetchOptions): Promise<Submodule[]>
  /** For a plugin's own requests, with the runner's proxies and the authorities that downloads trust. */
  network?(settings?: NetworkSettings): Network
}
