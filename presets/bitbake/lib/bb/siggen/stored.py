"""Pickled state with a version, replaced in one step."""
from __future__ import annotations

import os
from typing import Any

import bb.utils


def load(path: str, version: str) -> Any:
    """None if the file is missing, damaged or of another version."""
    import pickle
    try:
        with open(path, 'rb') as file:
            content, found = pickle.load(file)
    except Exception:  # Damage can surface as almost any exception.
        return None
    return content if found == version else None


def save(path: str, version: str, content: Any, mode: int = 0o666) -> None:
    import pickle
    temporary = f'{path}.{os.getpid()}'
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), 'wb') as file:
            pickle.dump([content, version], file, 4)
        os.replace(temporary, path)
    except OSError as error:
        bb.utils.remove(temporary)
        bb.fatal(f'Cannot write {path}: {error.strerror}')
