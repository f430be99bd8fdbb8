"""Finds and reads configuration files for layers."""
from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import bb.parse

if TYPE_CHECKING:
    from bb.data_smart import DataSmart


def findConfigFile(configfile: str, data: DataSmart) -> str | None:
    """The first `conf/FILE` along BBPATH, or else in the current folder or one above it."""
    bbpath = data.getVar('BBPATH')
    folders = [*(bbpath.split(':') if bbpath else ()), Path.cwd(), *Path.cwd().parents]
    candidates = (os.path.join(str(folder), 'conf', configfile) for folder in folders)
    return next((path for path in candidates if os.path.exists(path)), None)


def parse_config_file(fn: str, data: DataSmart, include: bool = True) -> DataSmart:
    return bb.parse.handle(fn, data, include, baseconfig=True)
