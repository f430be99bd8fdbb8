"""The names of recipe variants: `[mc:CONFIG:][virtual:CLASS:]FILE`."""
from __future__ import annotations

import re


def virtualfn2realfn(virtualfn: str) -> tuple[str, str, str]:
    """(file, class extension, multiconfig). Parts that are absent are ''."""
    prefix = re.match(r'(?:mc:([^:]*):)?(?:virtual:(.*):)?', virtualfn)
    assert prefix
    return virtualfn[prefix.end():], prefix[2] or '', prefix[1] or ''


def realfn2virtual(realfn: str, cls: str, mc: str) -> str:
    return (f'mc:{mc}:' if mc else '') + (f'virtual:{cls}:' if cls else '') + realfn


def variant2virtual(realfn: str, variant: str) -> str:
    """`variant` is `[mc:CONFIG:][CLASS]`."""
    parts = variant.split(':', 2)
    if len(parts) == 3 and parts[0] == 'mc':
        return f'mc:{parts[1]}:' + realfn2virtual(realfn, parts[2], '')
    return realfn2virtual(realfn, variant, '')
