"""Lets a layer's subcommand add or remove layers, as OE-Core's create-layer does."""
import argparse
import os
import subprocess
import sys
from typing import Any

import bb
from bb._engine import BIN
from bblayers.common import LayerPlugin


def _run(plugin: Any, command: str, args: argparse.Namespace) -> None:
    force = ["--force"] if getattr(args, "force", False) else []
    folders = [f"./{folder}" if folder.startswith("-") else folder for folder in args.layerdir]
    sys.stdout.flush()
    if subprocess.call([os.path.join(BIN, "bitbake-layers"), *force, command, *folders]):
        raise bb.BBHandledException(f"{command} failed")
    if not force:
        plugin.tinfoil.modified_files()


class ActionPlugin(LayerPlugin):
    """`args.layerdir` is a list of folders."""

    def do_add_layer(self, args: argparse.Namespace) -> None:
        _run(self, "add-layer", args)

    def do_remove_layer(self, args: argparse.Namespace) -> None:
        _run(self, "remove-layer", args)
