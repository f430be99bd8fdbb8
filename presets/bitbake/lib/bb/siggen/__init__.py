"""Signature handlers. A layer adds one by putting a subclass into this module and naming it in BB_SIGNATURE_HANDLER."""
from __future__ import annotations

from typing import Any, Callable

import bb
from bb import _bridge

from . import task_state
from .basic import SignatureGeneratorBasic, SignatureGeneratorBasicHash
from .file_format import SetDecoder, SetEncoder, handle_renames
from .generator import SignatureGenerator, hashequiv_logger, logger
from .recipes import build_pnid
from .task_state import enter_task
from .unihash import SignatureGeneratorUniHashMixIn

__all__ = [
    'SetDecoder', 'SetEncoder', 'SignatureGenerator', 'SignatureGeneratorBasic', 'SignatureGeneratorBasicHash',
    'SignatureGeneratorTestEquivHash', 'SignatureGeneratorUniHashMixIn', 'build_pnid', 'compare_sigfiles',
    'dump_sigfile', 'dump_this_task', 'enter_task', 'handle_renames', 'hashequiv_logger', 'init', 'logger',
]


class SignatureGeneratorTestEquivHash(SignatureGeneratorUniHashMixIn, SignatureGeneratorBasicHash):
    """Hash equivalence without OpenEmbedded: the metadata defines `sstate_output_hash`."""
    name = 'TestEquivHash'

    def init_rundepcheck(self, data: Any) -> None:
        super().init_rundepcheck(data)
        self.server = data.getVar('BB_HASHSERVE')
        self.method = 'sstate_output_hash'


def init(d: Any) -> SignatureGenerator:
    handlers: dict[str, type[SignatureGenerator]] = {}
    for value in list(globals().values()):
        if isinstance(value, type) and issubclass(value, SignatureGenerator):
            handlers.setdefault(value.name, value)
    wanted = d.getVar('BB_SIGNATURE_HANDLER') or 'noop'
    if wanted not in handlers:
        logger.error(f"BB_SIGNATURE_HANDLER is '{wanted}', but the handlers are {', '.join(handlers)}. Using noop.")
    handler = handlers.get(wanted, SignatureGenerator)(d)
    task_state.catch_up(handler)
    return handler


def dump_this_task(outfile: str, d: Any) -> None:
    """Writes the running task's signature data to `outfile`."""
    handler, recipe = bb.parse.siggen, d.getVar('BB_FILENAME')
    task = 'do_' + d.getVar('BB_CURRENTTASK')
    handler.dump_sigtask(recipe, task, outfile, 'customfile:' + handler.stampfile_base(recipe))


def dump_sigfile(a: str) -> list[str]:
    return list(_bridge.call('signatures.describeFile', a))


def compare_sigfiles(a: str, b: str, recursecb: Callable[[str, str, str], list[str]] | None = None,
                     color: bool = False, collapsed: bool = False) -> list[str]:
    """How two signature files differ. `recursecb` explains a dependency's change; `collapsed` leaves hashes out."""
    difference = _bridge.call('signatures.compareFiles', a, b, color)
    lines = list(difference['changes'])
    for dep in difference['deps']:
        if not collapsed:
            lines.append(dep['text'])
        if recursecb:
            lines += recursecb(dep['name'], dep['before'], dep['after']) or []
    return lines
