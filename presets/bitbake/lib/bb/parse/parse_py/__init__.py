"""The directives that layers carry out from Python."""
from bb.parse.parse_py import BBHandler, ConfHandler

__all__ = ["BBHandler", "ConfHandler"]
