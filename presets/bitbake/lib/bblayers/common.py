"""The base class of a layer's subcommands."""
import argparse
import inspect
import os
from typing import Any, Callable, Dict, List


class LayerPlugin:
    tinfoil: Any = None
    bblayers: List[str] = []
    # The folder of the layer that declares each collection.
    bbfile_collections: Dict[str, str] = {}

    def tinfoil_init(self, tinfoil: Any) -> None:
        d = tinfoil.config_data
        declarations = d.varhistory.get_variable_items_files("BBFILE_COLLECTIONS")
        self.tinfoil = tinfoil
        self.bblayers = (d.getVar("BBLAYERS") or "").split()
        self.bbfile_collections = {name: os.path.dirname(os.path.dirname(file)) for name, file in declarations.items()}

    @staticmethod
    def add_command(subparsers: Any, cmdname: str, function: Callable[[argparse.Namespace], Any],
                    parserecipes: bool = True, *args: Any, **kwargs: Any) -> argparse.ArgumentParser:
        """The function's docstring is the command's help, and its first line the summary."""
        text = inspect.getdoc(function) or ""
        options = {"help": text.partition("\n")[0], "description": text,
                   "formatter_class": argparse.RawDescriptionHelpFormatter, **kwargs}
        parser: argparse.ArgumentParser = subparsers.add_parser(cmdname, *args, **options)
        parser.set_defaults(func=function, parserecipes=parserecipes)
        return parser

    def get_layer_name(self, layerdir: str) -> str:
        return os.path.basename(layerdir.rstrip("/"))
