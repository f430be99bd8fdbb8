"""The parts of layer handling that are specified in terms of Python's glob and re modules."""
import glob
import os
import re
from typing import Dict, List, Optional

_VERSION_CONTROL = ("SCCS", "CVS", ".svn")


def find_files(entries: List[str]) -> List[str]:
    """What BBFILES names: the matches of each pattern, and the recipes and appends below each folder."""
    found: Dict[str, None] = {}
    for entry in entries:
        if os.path.isdir(entry):
            for folder, children, names in os.walk(entry):
                children[:] = sorted(child for child in children if child not in _VERSION_CONTROL)
                found.update((os.path.join(folder, name), None) for name in sorted(names)
                             if name.endswith((".bb", ".bbappend")))
        else:
            found.update(dict.fromkeys(sorted(glob.glob(entry)) or filter(os.path.exists, [entry])))
    return list(found)


def pattern_faults(patterns: List[str]) -> List[Optional[str]]:
    faults: List[Optional[str]] = []
    for pattern in patterns:
        try:
            re.compile(pattern)
            faults.append(None)
        except re.error as error:
            faults.append(str(error))
    return faults


def first_matches(patterns: List[str], texts: List[str], anywhere: bool) -> List[int]:
    """For each text, the index of the first pattern that matches it, or -1."""
    tests = [re.compile(pattern).search if anywhere else re.compile(pattern).match for pattern in patterns]
    return [next((index for index, test in enumerate(tests) if test(text)), -1) for text in texts]
