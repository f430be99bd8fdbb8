#!/usr/bin/env python3
"""usage: library_names.py LAYER_OR_SCRIPTS_FOLDER...

Lists the `bb.*` names that the layers use and our library lacks, then those that no test mentions.
"""
import importlib
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Dict, Iterable, Iterator, Tuple

ROOT = Path(__file__).resolve().parents[2]
# Scripts have no suffix.
METADATA = {'', '.bb', '.bbappend', '.bbclass', '.conf', '.inc', '.py'}
DOTTED = re.compile(r'(?<![\w./}*%-])bb(?:\.[A-Za-z_]\w*)+')
IMPORTED = re.compile(r'from (bb(?:\.\w+)*) import (\w[\w, ]*)')


def uses(layers: Iterable[str]) -> Iterator[Tuple[str, Path]]:
    for path in (path for layer in layers for path in Path(layer).rglob('*')):
        if path.suffix in METADATA and path.is_file() and '.git' not in path.parts:
            text = path.read_text(errors='replace')
            yield from ((name, path) for name in DOTTED.findall(text) if f'{name} = ' not in text)
            for module, names in IMPORTED.findall(text):
                yield from ((f'{module}.{name.split()[0]}', path) for name in names.strip(', ').split(','))


def is_provided(name: str) -> bool:
    found = importlib.import_module('bb')
    for part in name.split('.')[1:]:
        # The signature generator exists only in a build, and its class is the layer's own.
        if (found.__name__, part) == ('bb.parse', 'siggen'):
            return True
        if not hasattr(found, part):
            try:
                importlib.import_module(f'{found.__name__}.{part}')
            except ImportError:
                return False
        found = getattr(found, part)
        if not hasattr(found, '__name__'):
            return True
    return True


def main() -> None:
    sys.path.insert(0, str(ROOT / 'presets/bitbake/lib'))
    # Only a host knows the release, and for a name to exist any will do. An empty rule is both off and an empty list.
    importlib.import_module('bb._bridge').release.update(fetch=defaultdict(tuple), language=defaultdict(tuple))
    places: Dict[str, Path] = dict(uses(sys.argv[1:] or sys.exit(__doc__)))
    tests = [path for path in (ROOT / 'test').rglob('*') if path.suffix in ('.case', '.py', '.ts', '.bbclass')]
    tested = set(re.findall(r'\w+', ''.join(path.read_text(errors='replace') for path in tests)))
    for name, path in sorted(places.items()):
        if not is_provided(name):
            print(f'missing  {name}  {path}')
        elif name.rpartition('.')[2] not in tested:
            print(f'untested {name}  {path}')
    print(f'{len(places)} names')


main()
