r"""The values that Python has read from datastores, each kept until a write may have changed it.

python/reads.ts explains the keys. A value is derived if it depends on other variables, and plain otherwise.
"""
from typing import Any, Dict, List, Optional, Set, Tuple

# The names, and for flags the names with \0 behind them, that any derived value has ever depended on.
ingredients: Set[str] = set()
add_ingredients = ingredients.update

_filled: Dict[int, "Known"] = {}


class Known(Dict[str, Any]):
    """What is known of one datastore."""

    def __init__(self) -> None:
        super().__init__()
        self.derived: List[str] = []
        self.outlives_writes = True
        # Whether the host should send what is usually read next along with the next answer.
        self.wants_more = True

    def learn(self, plain: List[Any], derived: List[Any], outlives_writes: bool) -> None:
        """In the lists, keys and values alternate."""
        _filled[id(self)] = self
        self.update(zip(plain[::2], plain[1::2]))
        self.update(zip(derived[::2], derived[1::2]))
        self.derived += derived[::2]
        self.outlives_writes &= outlives_writes
        self.wants_more = False

    def value_written(self, name: str, unexpanded: Optional[str] = None) -> None:
        """Writing A:b:c may change A:b and A as well, and makes those names exist."""
        if not self._survives_write():
            return
        if unexpanded is not None and ":" not in name:
            self._forget_value(name)
            self["\1" + name] = unexpanded
            return
        family = "\4" + name.partition(":")[0]
        while name:
            self._forget_value(name)
            if family in self:
                self[family] += name + "\n"
            name = name.rpartition(":")[0]

    def flag_written(self, name: str, flag: str) -> None:
        if self._survives_write():
            flags = name + "\0"
            for key in (flags, flags + flag, "\1" + flags + flag):
                self.pop(key, None)
            if flags in ingredients:
                self._forget_derived()

    def _survives_write(self) -> bool:
        """Copies see what is written to their originals, so what is known of any other datastore goes."""
        if len(_filled) == 1 and id(self) in _filled and self.outlives_writes:
            return True
        forget_all()
        return False

    def _forget_value(self, name: str) -> None:
        for key in (name, "\1" + name, "\3" + name):
            self.pop(key, None)
        if name in ingredients:
            self._forget_derived()

    def _forget_derived(self) -> None:
        while self.derived:
            self.pop(self.derived.pop(), None)
        self.wants_more = True


Shelved = List[Tuple[Known, Dict[str, Any], List[str], bool, bool]]


def shelve() -> Shelved:
    """Forgets everything for a while, so that the host sees each read of an inline expression."""
    shelved = [(known, dict(known), known.derived[:], known.outlives_writes, known.wants_more)
               for known in _filled.values()]
    forget_all()
    return shelved


def unshelve(shelved: Shelved) -> None:
    for known, values, derived, outlives_writes, wants_more in shelved:
        known.derived, known.outlives_writes, known.wants_more = derived, outlives_writes, wants_more
        _filled[id(known)] = known
        known.update(values)


def forget_all() -> None:
    while _filled:
        _, known = _filled.popitem()
        known.clear()
        known.derived.clear()
        known.outlives_writes = known.wants_more = True
