"""The values that Python has read from datastores or put there, each kept until a write may have changed it.

python/reads.ts explains the keys, and sorts the host's answers by how long they hold.
"""
import re
from typing import Any, Callable, Dict, List, Optional, Set, Tuple

from bb import _assumptions

UNKNOWN = object()
# As `familyOf` in language/datastore/names.ts.
family_of = re.compile(r"[A-Z][A-Z0-9_]*(?=_[a-z])|[^:]*(?=:)").match
_REFERENCE = re.compile(r"\$\{([a-zA-Z0-9\-_+./~:]+)\}")

# The names, and for flags the names with \0 behind them, that any derived value has ever depended on.
ingredients: Set[str] = set()
add_ingredients = ingredients.update

_filled: Set["Known"] = set()

# In each list, keys and values alternate.
Answers = Tuple[List[Any], List[Any], List[Any], List[Any], List[Any]]


class Known:
    """What is known of one datastore."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        # These depend on no other variable.
        self.plain: Dict[str, Any] = {}
        self.derived: Dict[str, Any] = {}
        # The keys of the derived values that no write leaves standing.
        self.volatile: List[str] = []
        # The unexpanded text of variables that no override, removal or filter touches.
        self.texts: Dict[str, str] = {}
        # At least the names that exist in each family.
        self._families: Dict[str, Set[str]] = {}
        # At least the names that have each flag.
        self._flagged: Dict[str, Set[str]] = {}
        # How often the host has been asked for each flag.
        self.flag_reads: Dict[str, int] = {}
        # Whether the host should send what is usually read next along with the next answer.
        self.wants_more = True

    def learn(self, answers: Answers) -> None:
        plain, derived, volatile, _, texts = answers
        _filled.add(self)
        self.plain.update(zip(plain[::2], plain[1::2]))
        if derived:
            self.derived.update(zip(derived[::2], derived[1::2]))
        if volatile:
            self.derived.update(zip(volatile[::2], volatile[1::2]))
            self.volatile += volatile[::2]
        if texts:
            self.texts.update(zip(texts[::2], texts[1::2]))
        self.wants_more = False

    def family(self, stem: str) -> Optional[Set[str]]:
        return self._names("\4", stem, self._families)

    def flagged(self, flag: str) -> Optional[Set[str]]:
        return self._names("\5", flag, self._flagged)

    def _names(self, mark: str, key: str, sets: Dict[str, Set[str]]) -> Optional[Set[str]]:
        listed = self.plain.pop(mark + key, None)
        if listed is not None:
            sets[key] = set(listed)
        return sets.get(key)

    def recall(self, key: str, get_var: Callable[[str], Any]) -> Any:
        """For a key that is not among the plain ones."""
        if key in self.derived:
            if not _assumptions.fail_now():
                return self.derived[key]
            forget_all()
        elif key in self.texts:
            return self._expanded(key, get_var)
        elif key[:1] == "\1":
            return self.texts.get(key[1:], UNKNOWN)
        return UNKNOWN

    def _expanded(self, name: str, get_var: Callable[[str], Any]) -> Any:
        """Fills in references to text. Anything else, a circle included, is left to the host."""
        texts = self.texts
        text = texts[name]
        if "${" not in text:
            return text
        if "${@" in text:
            return UNKNOWN
        parts = _REFERENCE.split(text)
        if any(reference in texts and "${" in texts[reference] for reference in parts[1::2]):
            return UNKNOWN
        parts[1::2] = map(get_var, parts[1::2])
        try:
            expanded = "".join(parts)
        except TypeError:
            return UNKNOWN
        return UNKNOWN if "${" in expanded else expanded

    def value_written(self, name: str, text: Optional[str] = None) -> None:
        """`text` is all that the variable is from now on. Writing A:b:c may change A:b and A, and makes them exist."""
        self._begin_write()
        if ":" not in name:
            self._note_name(name)
            self._forget_value(name)
            if text is not None:
                self.texts[name] = text
            return
        while name:
            self._note_name(name)
            self._forget_value(name)
            name = name.rpartition(":")[0]

    def flag_written(self, name: str, flag: str) -> None:
        self._begin_write()
        self._note_name(name)
        flagged = self.flagged(flag)
        if flagged is not None:
            flagged.add(name)
        flags = name + "\0"
        for key in (flags, flags + flag, "\1" + flags + flag):
            self.plain.pop(key, None)
            self.derived.pop(key, None)
        if flags in ingredients:
            self._forget_derived()

    def anything_written(self, new_name: str = "") -> None:
        """For a write that makes no name exist but `new_name`, its bases and its variants."""
        for key in [key for key in self.plain if key[:1] == "\4"]:
            self.family(key[1:])
        families = self._families
        forget_all()
        self.clear()
        stem = family_of(new_name + ":")
        assert stem
        families.pop(stem[0], None)
        self._families = families
        _filled.add(self)

    def _note_name(self, name: str) -> None:
        stem = family_of(name)
        names = self.family(stem[0]) if stem else None
        if names is not None:
            names.add(name)

    def _begin_write(self) -> None:
        """Copies see what is written to their originals, so what is known of any other datastore goes."""
        if len(_filled) != 1 or self not in _filled:
            forget_all()
            _filled.add(self)
        elif self.volatile:
            for key in self.volatile:
                self.derived.pop(key, None)
            self.volatile.clear()
            self.wants_more |= not self.derived

    def _forget_value(self, name: str) -> None:
        self.texts.pop(name, None)
        for key in (name, "\1" + name, "\3" + name):
            self.plain.pop(key, None)
            self.derived.pop(key, None)
        if name in ingredients:
            self._forget_derived()

    def _forget_derived(self) -> None:
        self.derived.clear()
        self.wants_more = True


Shelved = List[Tuple[Known, Dict[str, Any]]]


def shelve() -> Shelved:
    """Forgets everything for a while, so that the host sees each read of an inline expression."""
    shelved = [(known, dict(vars(known))) for known in _filled]
    forget_all()
    return shelved


def unshelve(shelved: Shelved) -> None:
    for known, state in shelved:
        vars(known).update(state)
        _filled.add(known)


def forget_all() -> None:
    while _filled:
        _filled.pop().clear()
