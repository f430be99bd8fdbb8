const CHANGES = {
  namedDependencies: ['__init__.py', 'TaskData'],
  librarySource: ['codeparser.py', 'parser.extra'],
  deferred: ['parse/ast.py', 'def finalize __BBDEFINHERITS def multi_finalize'],
  maskedCopies: ['fetch2/__init__.py', '--preserve=timestamps'],
  wholeFlags: ['data.py', 'EXCLUDE_FLAGS .split()'],
}

/** The files by which a checkout of BitBake is known, with the marks of some changes. */
export function checkoutFiles(folder: string, version: string, changes: string[] = []) {
  const files = {
    [`${folder}/bin/bitbake-worker`]: '',
    [`${folder}/lib/bb/__init__.py`]: `__version__ = "${version}"\n`,
  }
  for (const [file, mark] of changes.map((change) => CHANGES[change])) {
    const path = `${folder}/lib/bb/${file}`
    files[path] = `${files[path] ?? ''}# ${mark}\n`
  }
  return files
}
