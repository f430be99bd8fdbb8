"""What a session knows of the parsed recipes, in the tables that scripts expect of a cooker."""
import collections
import os
import re
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Callable, DefaultDict, Dict, Iterable, Iterator, List, Tuple

if TYPE_CHECKING:
    from bb.tinfoil import Tinfoil

# A row of the `recipes` command in commands/tinfoil/recipe-commands.ts.
Recipe = Dict[str, Any]


def _runtime_provides(recipe: Recipe) -> List[str]:
    return [*recipe["rprovides"], *(name for package in recipe["packages"] for name in package["rprovides"])]


def _package_names(recipe: Recipe) -> List[str]:
    return [package["name"] for package in recipe["packages"]]


def _by_package(recipe: Recipe, field: str) -> DefaultDict[str, List[str]]:
    return collections.defaultdict(list, {each["name"]: recipe[field] + each[field] for each in recipe["packages"]})


def _by_file(value: Callable[[Recipe], Any], absent: Any = None) -> Any:
    def table(cache: "RecipeCache") -> Dict[str, Any]:
        return collections.defaultdict(absent, {recipe["id"]: value(recipe) for recipe in cache._built})
    return cached_property(table)


def _files_by(names: Callable[[Recipe], Iterable[str]]) -> Any:
    def table(cache: "RecipeCache") -> Dict[str, List[str]]:
        files = collections.defaultdict(list)
        for recipe in cache._built:
            for name in dict.fromkeys(names(recipe)):
                files[name].append(recipe["id"])
        return files
    return cached_property(table)


class RecipeCache:
    """One multiconfig's recipes. Files are named as variants are: `[mc:NAME:][virtual:CLASS:]PATH`."""

    def __init__(self, tinfoil: "Tinfoil", mc: str) -> None:
        self.tinfoil = tinfoil
        self.mc = mc

    def forget(self) -> None:
        self.__dict__ = {"tinfoil": self.tinfoil, "mc": self.mc}

    @cached_property
    def _all(self) -> List[Recipe]:
        return list(self.tinfoil.run_command("recipes", self.mc))

    @cached_property
    def _built(self) -> List[Recipe]:
        return [recipe for recipe in self._all if "skipped" not in recipe]

    pkg_pn = _files_by(lambda recipe: [recipe["pn"]])
    providers = _files_by(lambda recipe: [recipe["pn"], *recipe["provides"]])
    packages = _files_by(_package_names)
    packages_dynamic = _files_by(lambda recipe: recipe["packagesDynamic"])
    rproviders = _files_by(_runtime_provides)

    pkg_fn = _by_file(lambda recipe: recipe["pn"])
    pkg_pepvpr = _by_file(lambda recipe: (recipe["pe"], recipe["pv"], recipe["pr"]))
    pkg_dp = _by_file(lambda recipe: recipe["defaultPreference"])
    bbfile_priority = _by_file(lambda recipe: recipe["priority"])
    deps = _by_file(lambda recipe: list(dict.fromkeys(recipe["depends"])), list)
    fn_provides = _by_file(lambda recipe: list(dict.fromkeys([recipe["pn"], *recipe["provides"]])), list)
    rundeps = _by_file(lambda recipe: _by_package(recipe, "rdepends"), dict)
    runrecs = _by_file(lambda recipe: _by_package(recipe, "rrecommends"), dict)
    _rows = _by_file(lambda recipe: recipe)

    @cached_property
    def inherits(self) -> Dict[str, List[str]]:
        return dict(self.tinfoil.run_command("getRecipeInherits", self.mc))

    @cached_property
    def skipped(self) -> Dict[str, SimpleNamespace]:
        return {
            recipe["id"]: SimpleNamespace(pn=recipe["pn"], skipreason=recipe["skipped"], provides=recipe["provides"],
                                          rprovides=_package_names(recipe) + _runtime_provides(recipe))
            for recipe in self._all if "skipped" in recipe}


class Collection:
    """One multiconfig's recipe and append files."""

    def __init__(self, tinfoil: "Tinfoil", mc: str) -> None:
        self.tinfoil = tinfoil
        self.mc = mc

    def get_file_appends(self, fn: str) -> Tuple[str, ...]:
        return self.tinfoil.get_file_appends(fn, self.mc)

    @property
    def overlayed(self) -> Dict[str, List[str]]:
        return self.tinfoil.get_overlayed_recipes(self.mc)

    @property
    def bbappends(self) -> List[Tuple[str, str]]:
        """Each append, after the file name of the recipes that it is for."""
        return [(name, path) for name, path in self.tinfoil.run_command("getAllAppends", self.mc)]


class Cooker:
    def __init__(self, tinfoil: "Tinfoil", multiconfigs: List[str]) -> None:
        self.tinfoil = tinfoil
        self.recipecaches: Dict[str, RecipeCache] = {}
        self.forget(multiconfigs)

    def forget(self, multiconfigs: List[str]) -> None:
        """For after a parse. Scripts may hold on to the recipe caches."""
        self.multiconfigs = multiconfigs
        self.recipecaches = {mc: self.recipecaches.get(mc) or RecipeCache(self.tinfoil, mc) for mc in multiconfigs}
        self.collections = {mc: Collection(self.tinfoil, mc) for mc in multiconfigs}
        for cache in self.recipecaches.values():
            cache.forget()

    @property
    def collection(self) -> Collection:
        return self.collections[""]

    @property
    def skiplist_by_mc(self) -> Dict[str, Dict[str, SimpleNamespace]]:
        return {mc: cache.skipped for mc, cache in self.recipecaches.items()}

    @property
    def skiplist(self) -> Dict[str, SimpleNamespace]:
        return self.recipecaches[""].skipped

    @property
    def bbfile_config_priorities(self) -> List[Tuple[str, str, "re.Pattern[str]", int]]:
        layers = self.tinfoil.run_command("getLayerPriorities")
        return [(name, pattern, re.compile(pattern), priority) for name, pattern, _, priority in layers]

    def findBestProvider(self, pn: str) -> Tuple[Any, ...]:
        return self.tinfoil.find_best_provider(pn)


class TinfoilRecipeInfo:
    """The version of a recipe that a build would use. `alternates` are the files of the others."""

    def __init__(self, recipecache: RecipeCache, d: Any, pn: str, fn: str, fns: List[str]) -> None:
        self._cache = recipecache
        self._d = d
        self.pn = pn
        self.fn = fn
        self.fns = fns
        self.alternates = [other for other in fns if other != fn]
        self.pe, self.pv, self.pr = recipecache.pkg_pepvpr[fn]
        self.depends = recipecache.deps[fn]
        self.provides = recipecache.fn_provides[fn]
        self.rdepends = recipecache.rundeps[fn]
        self.rrecommends = recipecache.runrecs[fn]
        row = recipecache._rows[fn]
        self.rprovides = list(dict.fromkeys(_runtime_provides(row)))
        self.packages = _package_names(row)
        self.packages_dynamic = row["packagesDynamic"]

    def inherits(self, only_recipe: bool = False) -> Iterator[str]:
        """Class names. `only_recipe` leaves out the classes that the configuration gives to every recipe."""
        everywhere = (self._d.getVar("__inherit_cache", False) or []) if only_recipe else []
        paths = self._cache.inherits[self.fn]
        return (os.path.splitext(os.path.basename(path))[0] for path in paths if path not in everywhere)

    def __str__(self) -> str:
        return self.pn
