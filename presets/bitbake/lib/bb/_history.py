from typing import Any, Dict, List, Optional

from bb import _bridge


class VariableHistory:
    """`d.varhistory`. It is empty unless histories are being recorded, as for `bitbake -e`."""

    def __init__(self, d: Any) -> None:
        self._d = d

    def variable(self, var: str) -> List[Dict[str, Any]]:
        return [{"variable": var, **change} for change in _bridge.call("history", self._d, var)]

    def get_variable_files(self, var: str) -> List[str]:
        return [change["file"] for change in self.variable(var)]

    def get_variable_items_files(self, var: str, d: Any = None) -> Dict[str, Optional[str]]:
        """For each word of the value, the first file that added it."""
        files: Dict[str, Optional[str]] = dict.fromkeys((self._d.getVar(var) or "").split())
        for change in self.variable(var):
            if "flag" in change or "remove" in change["op"]:
                continue
            for word in self._d.expand(change["detail"]).split():
                if word in files and files[word] is None:
                    files[word] = change["file"]
        return {word: file for word, file in files.items() if file}

    def get_variable_lines(self, var: str, f: str) -> List[int]:
        return self.get_variable_refs(var).get(f, [])

    def get_variable_refs(self, var: str) -> Dict[str, List[int]]:
        lines: Dict[str, List[int]] = {}
        for change in self.variable(var):
            lines.setdefault(change["file"], []).append(change["line"])
        return lines
