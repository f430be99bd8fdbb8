"""Runs a subcommand that a layer adds. commands/tools/layer-commands.ts starts this."""
import argparse
import logging
import os
import sys
import traceback
from typing import Any, List, Optional

import bb
import bb.msg
import bb.tinfoil
import bb.utils

# No layer has the command, so tapbake's own may answer.
NOT_OFFERED = 125
# Layers' commands ask for these by name.
_LOGGERS = ("bitbake-layers", "bitbake-config-layers", "BitBake")


class _Handler(logging.Handler):
    """Answers go to standard output and messages to standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        is_answer = record.levelno == bb.msg.BBLogFormatter.PLAIN
        print(self.format(record), file=sys.stdout if is_answer else sys.stderr, flush=True)


def _parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=program, add_help=False)
    parser.add_argument("-d", "--debug", action="store_true", help="Print debug messages")
    parser.add_argument("-q", "--quiet", action="store_true", help="Print no messages but errors")
    parser.add_argument("-F", "--force", action="count", default=0, help="Do not check that added layers parse")
    parser.add_argument("--color", choices=["auto", "always", "never"], default="auto",
                        help="Accepted for scripts; output is never coloured")
    return parser


def _set_up_logging(options: argparse.Namespace) -> None:
    handler = _Handler()
    handler.setFormatter(bb.msg.BBLogFormatter("%(levelname)s: %(message)s"))
    for name in _LOGGERS:
        logger = logging.getLogger(name)
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG if options.debug else logging.ERROR if options.quiet else logging.INFO)


def _register(tinfoil: bb.tinfoil.Tinfoil, package: str, subparsers: Any) -> None:
    d = tinfoil.config_data
    plugins: List[Any] = []
    for layer in dict.fromkeys(os.path.join(d.getVar("TOPDIR"), path) for path in d.getVar("BBPATH").split(":")):
        folder = os.path.join(layer, "lib", package)
        try:
            first = len(plugins)
            bb.utils.load_plugins(bb.logger, plugins, folder)
            for plugin in plugins[first:]:
                if hasattr(plugin, "tinfoil_init"):
                    plugin.tinfoil_init(tinfoil)
                if hasattr(plugin, "register_commands"):
                    plugin.register_commands(subparsers)
        except Exception:
            bb.fatal(f"Cannot load the subcommands in {folder}:\n{traceback.format_exc(-2).rstrip()}")


def _run(program: str, package: str, wanted: Optional[str], argv: List[str]) -> int:
    parser = _parser(program)
    options, rest = parser.parse_known_args(argv)
    _set_up_logging(options)
    parser.add_argument("-h", "--help", action="help", help="Show this help")
    subparsers = parser.add_subparsers(title="commands from layers", metavar="<command>", required=True)
    with bb.tinfoil.Tinfoil(tracking=True, setup_logging=False) as tinfoil:
        tinfoil.prepare(config_only=True, quiet=2)
        _register(tinfoil, package, subparsers)
        if not subparsers.choices or (wanted and wanted not in subparsers.choices):
            return NOT_OFFERED
        args = parser.parse_args(rest, options)
        if getattr(args, "parserecipes", False):
            tinfoil.parse_recipes()
        return int(args.func(args) or 0)


def main(program: str, package: str, wanted: str, *argv: str) -> int:
    """`package` is the folder in each layer's lib. With `wanted`, nothing happens unless a layer has that command."""
    try:
        return _run(program, package, wanted, list(argv))
    except bb.BBHandledException:
        return 1
    except bb.tinfoil.TinfoilCommandFailed as error:
        bb.error(str(error))
        return 1
    except KeyboardInterrupt:
        return 130
