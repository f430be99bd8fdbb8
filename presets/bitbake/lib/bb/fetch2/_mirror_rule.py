"""One rule of PREMIRRORS or MIRRORS: a URL made of regular expressions, and the URL that a match turns into."""

import functools
import os
import re
from typing import Dict, NamedTuple, Optional

from bb.fetch2._common import Json, rule
from bb.fetch2._errors import FetchError
from bb.fetch2._urls import encodeurl, split_loosely


class Location(NamedTuple):
    scheme: str
    host: str
    path: str
    user: str
    password: str
    parameters: Json

    @staticmethod
    def of(url: str) -> 'Location':
        return Location(*split_loosely(url))

    def __str__(self) -> str:
        return encodeurl(self)

    def holding(self, file: str, upstream: 'Location') -> 'Location':
        """A rule may lead to a folder or to the file itself. This is the file."""
        folder, last = os.path.split(self.path)
        if rule('mirrorsRename'):
            names_a_file = last in (file, os.path.basename(upstream.path))
            return self._replace(path=os.path.join(folder if last and names_a_file else self.path, file))
        return self if self.path.endswith(file) else self._replace(path=os.path.join(self.path, file))


class MirrorRule:
    """`words` are what HOST, PATH and their like stand for in the target."""

    def __init__(self, pattern: str, target: str, words: Dict[str, str]) -> None:
        self._text = f'{pattern} {target}'
        self._pattern, self._target = Location.of(pattern), Location.of(target)
        self._words = words

    def _spelled_out(self, template: str) -> str:
        return functools.reduce(lambda text, word: text.replace(*word), self._words.items(), template)

    def _turn(self, field: str, origin: Location) -> Optional[str]:
        """One field of the mirror's URL, or None if the origin's does not match. Only a scheme must match whole."""
        value, pattern, target = (getattr(each, field) for each in (origin, self._pattern, self._target))
        if target and field in ('user', 'password') and rule('mirrorsRename'):
            return str(target)
        try:
            match = re.match(pattern.rstrip('$') + '$' if field == 'scheme' else pattern, value)
            if not match:
                return None
            return str(match.expand(self._spelled_out(target)) + value[match.end():]) if target else ''
        except (re.error, IndexError) as error:
            raise FetchError(f"the mirror rule '{self._text}' is no regular expression: {error}") from None

    def apply(self, url: str, file: Optional[str], tarball: Optional[str]) -> Optional[str]:
        """The mirror's URL, if the rule has one. `file` names a stored file, and `tarball` a packed repository."""
        origin = Location.of(url)
        fields = []
        for field in Location._fields[:-1]:
            turned = self._turn(field, origin)
            if turned is None:
                return None
            fields.append(turned)
        parameters = {name: self._spelled_out(value) for name, value in self._target.parameters.items()}
        if tarball and self._target.scheme != origin.scheme:
            # The origin's parameters describe a repository, and mean nothing for its tarball.
            file = tarball
        elif self._pattern.parameters.items() <= origin.parameters.items():
            parameters = {**origin.parameters, **parameters}
        else:
            return None
        mirror = Location._make([*fields, parameters])
        result = str(mirror.holding(os.path.basename(file), origin) if file else mirror)
        return None if result == url else result
