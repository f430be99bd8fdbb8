from typing import Any, Dict, List

from bb import _bridge


class VariableHistory:
    """`d.varhistory`. It is empty unless histories are being recorded, as for `bitbake -e`."""

    def __init__(self, d: Any) -> None:
        self._d = d

    def variable(self, var: str) -> List[Dict[str, Any]]:
        return [{"variable": var, **change} for change in _bridge.call("history", self._d, var)]

    def get_variable_files(self, var: str) -> List[str]:
        return [change["file"] for change in self.variable(var)]

    def get_variable_lines(self, var: str, f: str) -> List[int]:
        return self.get_variable_refs(var).get(f, [])

    def get_variable_refs(self, var: str) -> Dict[str, List[int]]:
        lines: Dict[str, List[int]] = {}
        for change in self.variable(var):
            lines.setdefault(change["file"], []).append(change["line"])
        return lines
