"""Lets a script read a build directory's metadata and run builds. A tapbake server does the work."""
import logging
import os
import sys
from types import SimpleNamespace
from typing import Any, Callable, Dict, Iterable, Iterator, List, Optional, Sequence, TextIO, Tuple, Union

import bb
import bb.cache
import bb.command
import bb.msg
import bb.providers
from bb import _bridge, _engine
from bb.tinfoil._connection import Connection, TinfoilCommandFailed
from bb.tinfoil._datastore import CONFIGURATION, RemoteStores, TinfoilDataStoreConnector
from bb.tinfoil._recipes import Cooker, TinfoilRecipeInfo
from bb.ui.knotty import BBProgress

__all__ = ["Tinfoil", "TinfoilCommandFailed", "TinfoilConfigParameters", "TinfoilDataStoreConnector",
           "TinfoilRecipeInfo", "TinfoilUIException"]

# What a script hears until it sets a mask of its own, and what `build_targets` shows to a callback.
_BUILD_EVENTS = [
    *("bb.build.Task" + name for name in ("Started", "Succeeded", "Failed", "FailedSilent", "Progress")),
    *("bb.runqueue.%sQueueTask%s" % (queue, name) for queue in ("run", "scene") for name in ("Started", "Failed")),
    *("bb.event." + name for name in ("BuildStarted", "BuildCompleted", "NoProvider", "MultipleProviders")),
]
_TABLES = {
    "getRecipes": "pkg_pn", "getRecipeDepends": "deps", "getRecipeVersions": "pkg_pepvpr",
    "getRecipeProvides": "fn_provides", "getRecipePackages": "packages", "getRProviders": "rproviders",
    "getRecipePackagesDynamic": "packages_dynamic", "getRuntimeDepends": "rundeps", "getRuntimeRecommends": "runrecs",
    "getBbFilePriority": "bbfile_priority", "getDefaultPreference": "pkg_dp", "getSkippedRecipes": "skipped",
}
_EVENT_WAIT_SECONDS = 3600
# Quotes the log of a task that has failed.
_FAILED_TASK_LOGGER = "BitBake.TaskLog"

Callback = Callable[[Any], Any]


class TinfoilUIException(bb.BBHandledException):
    """The session cannot go on, for a reason that has been logged."""

    def __init__(self, returncode: int) -> None:
        super().__init__("The tinfoil session failed; see the errors above")
        self.returncode = returncode


class TinfoilConfigParameters:
    """Options for `prepare`, named as the `bitbake` command's: `prefile` and `postfile` are lists of files."""

    def __init__(self, config_only: bool, prefile: Sequence[str] = (), postfile: Sequence[str] = (),
                 quiet: int = 0) -> None:
        self.prefile = list(prefile)
        self.postfile = list(postfile)
        self.quiet = quiet


class Tinfoil:
    def __init__(self, output: Optional[TextIO] = None, tracking: bool = False, setup_logging: bool = True) -> None:
        self.logger = logging.getLogger("BitBake")
        self.tracking = tracking
        self.quiet = 0
        self.recipes_parsed = False
        self.config_data: Any = None
        self.cooker: Any = None
        self.cooker_data: Any = None
        self._output = output or sys.stdout
        self._connection: Optional[Connection] = None
        self._stores = RemoteStores(self)
        self._mask: List[str] = _BUILD_EVENTS
        self._handler: Optional[logging.Handler] = None
        if setup_logging:
            self._handler = bb.msg.logger_create("BitBake", self._output, preserve_handlers=True).handlers[-1]

    def __enter__(self) -> "Tinfoil":
        return self

    def __exit__(self, *failure: object) -> None:
        self.shutdown()

    def prepare(self, config_only: bool = False, config_params: Optional[TinfoilConfigParameters] = None,
                quiet: int = 0, extra_features: Optional[Sequence[Any]] = None) -> None:
        """Reads the configuration of the build directory that the script is in and, unless told not to, all recipes."""
        if extra_features:
            raise ValueError("tapbake has no cooker features; for variable histories use Tinfoil(tracking=True)")
        if self._connection:
            raise TinfoilCommandFailed("This tinfoil session has been prepared already")
        params = config_params or TinfoilConfigParameters(config_only)
        self.quiet = quiet or params.quiet
        self._connection = Connection(self._show_progress)
        settings = {"tracking": self.tracking, "debug": self.logger.isEnabledFor(logging.DEBUG),
                    "prefiles": params.prefile, "postfiles": params.postfile}
        try:
            opened = self.run_command("open", settings)
        except TinfoilCommandFailed as error:
            self._connection.close()
            self._connection = None
            self.logger.error("%s", error)
            raise bb.BBHandledException(str(error)) from None
        self._connection.topdir = opened["topdir"]
        if not _engine.is_running():
            _bridge.release.update(opened["release"])
        self.set_event_mask(self._mask)
        self.config_data = self._stores.proxy(CONFIGURATION)
        self.cooker = Cooker(self, opened["multiconfigs"])
        self.cooker_data = self.cooker.recipecaches[""]
        if not config_only:
            self.parse_recipes()

    def shutdown(self) -> None:
        """Waits for the running tasks, and frees the build directory."""
        connection = self._connection
        try:
            if connection and connection.is_usable:
                self.run_command("close")
        finally:
            if connection:
                connection.close()
            self._connection = None
            if self._handler:
                self.logger.removeHandler(self._handler)

    # Commands and events

    def run_command(self, command: str, *params: Any, handle_events: bool = True) -> Any:
        """A command that takes long returns True at once, and ends with CommandCompleted or CommandFailed."""
        if command in _TABLES:
            return list(getattr(self.cooker.recipecaches[params[0] if params else ""], _TABLES[command]).items())
        answer_here = getattr(self, "_command_" + command, None)
        if answer_here:
            return answer_here(*params)
        return self._connected().ask(command, params, self._log if handle_events else None)

    def _command_getVariable(self, name: str, expand: Any = True) -> Any:
        return self.config_data.getVar(name, expand not in (False, "False"))

    def _command_setVariable(self, name: str, value: Any) -> None:
        self.config_data.setVar(name, str(value))

    def _command_getSetVariable(self, name: str) -> Any:
        value = self.config_data.getVar(name)
        self.config_data.setVar(name, value)
        return value

    def _command_getAllKeysWithFlags(self, flags: Sequence[str]) -> Dict[str, Dict[str, Any]]:
        d = self.config_data
        return {name: {"v": d.getVar(name, False), **{flag: d.getVarFlag(name, flag, False) for flag in flags}}
                for name in d if not name.startswith("__")}

    def _command_allProviders(self, mc: str = "") -> List[Tuple[str, List[Any]]]:
        return self.get_all_providers(mc)

    def _command_enableDataTracking(self) -> None:
        self.config_data.enableTracking()

    def _command_disableDataTracking(self) -> None:
        self.config_data.disableTracking()

    def set_event_mask(self, eventlist: Iterable[str]) -> None:
        """Chooses the events for `wait_event`, by full class name. Log records and the ends of commands always come."""
        self._mask = list(eventlist)
        self.run_command("listen", self._mask, handle_events=False)

    def wait_event(self, timeout: float = 0) -> Any:
        return self._connected().next_event(timeout)

    def _connected(self) -> Connection:
        if not self._connection:
            raise TinfoilCommandFailed("This tinfoil session is not open: call prepare() first, and shutdown() last")
        return self._connection

    def _log(self, record: logging.LogRecord) -> None:
        is_for_task_log = vars(record)["taskpid"] and record.levelno <= logging.INFO
        is_hushed = self.quiet and record.levelno <= logging.INFO
        is_wanted = self.logger.isEnabledFor(record.levelno) or record.name == _FAILED_TASK_LOGGER
        if is_wanted and not (is_for_task_log or is_hushed):
            self.logger.handle(record)

    def _show_progress(self, label: str, done: int, total: int) -> None:
        bar = BBProgress(label, total, self._output)
        if done >= total:
            bar.finish()
        elif self.quiet < 2:
            bar.update(done)

    # Recipes

    def parse_recipes(self) -> None:
        """Brings the configuration and all recipes up to date with their files."""
        try:
            self.cooker.forget(self.run_command("parseRecipes"))
        except TinfoilCommandFailed as error:
            self.logger.error("%s", error)
            raise TinfoilUIException(1) from None
        self.recipes_parsed = True

    parseRecipes = parse_recipes

    def modified_files(self) -> None:
        """Says that the script has written metadata files."""
        self.cooker.forget(self.run_command("revalidateCaches"))

    def get_overlayed_recipes(self, mc: str = "") -> Dict[str, List[str]]:
        return dict(self.run_command("getOverlayedRecipes", mc))

    def get_skipped_recipes(self, mc: str = "") -> Dict[str, SimpleNamespace]:
        return dict(self.cooker.recipecaches[mc].skipped)

    def get_all_providers(self, mc: str = "") -> List[Tuple[str, List[Any]]]:
        cache = self.cooker.recipecaches[mc]
        return [(pn, [(cache.pkg_pepvpr[fn], fn) for fn in fns]) for pn, fns in cache.pkg_pn.items()]

    def find_providers(self, mc: str = "") -> Tuple[Dict[str, Any], ...]:
        """By PN: the latest version and its file, the same for the preferred one, and whether that is required."""
        latest, preferred, *required = self.run_command("findProviders", mc)
        versions = ({pn: (version and tuple(version), fn) for pn, (version, fn) in table.items()}
                    for table in (latest, preferred))
        return (*versions, *required)

    def find_best_provider(self, pn: str) -> Tuple[Any, ...]:
        """The last of the four items is the file, or None."""
        return tuple(self.run_command("findBestProvider", pn))

    def get_runtime_providers(self, rdep: str) -> Tuple[List[str], Optional[str]]:
        files, best = self.run_command("getRuntimeProviders", rdep)
        return files, best

    def get_recipe_file(self, pn: str) -> str:
        fn: Optional[str] = self.find_best_provider(pn)[3]
        if not fn:
            raise bb.providers.NoProvider(self.run_command("explainMissing", pn))
        return fn

    def get_file_appends(self, fn: str, mc: str = "") -> Tuple[str, ...]:
        return tuple(self.run_command("getFileAppends", fn, mc))

    def all_recipes(self, mc: str = "", sort: bool = True) -> Iterator[TinfoilRecipeInfo]:
        cache = self.cooker.recipecaches[mc]
        preferred = self.find_providers(mc)[1]
        for pn in sorted(preferred) if sort else preferred:
            fn = preferred[pn][1] or cache.pkg_pn[pn][0]
            yield TinfoilRecipeInfo(cache, self.config_data, pn, fn, cache.pkg_pn[pn])

    def all_recipe_files(self, mc: str = "", variants: bool = True, preferred_only: bool = False) -> Iterator[str]:
        if preferred_only:
            files = [recipe.fn for recipe in self.all_recipes(mc, sort=False)]
        else:
            files = list(self.cooker.recipecaches[mc].pkg_fn)
        return (fn for fn in files if variants or not bb.cache.virtualfn2realfn(fn)[1])

    def get_recipe_info(self, pn: str, mc: str = "") -> Optional[TinfoilRecipeInfo]:
        cache = self.cooker.recipecaches[mc]
        fn = self.find_best_provider("mc:%s:%s" % (mc, pn) if mc else pn)[3]
        if not fn:
            return None
        name = cache.pkg_fn[fn]
        return TinfoilRecipeInfo(cache, self.config_data, name, fn, cache.pkg_pn[name])

    def parse_recipe(self, pn: str) -> TinfoilDataStoreConnector:
        return self.parse_recipe_file(self.get_recipe_file(pn))

    def parse_recipe_file(self, fn: str, appends: bool = True, appendlist: Optional[Sequence[str]] = None,
                          config_data: Optional[TinfoilDataStoreConnector] = None) -> TinfoilDataStoreConnector:
        """Any file or variant, whether or not BBFILES lists it. `config_data` stands in for the configuration."""
        path, variant, mc = bb.cache.virtualfn2realfn(fn)
        recipe = bb.cache.realfn2virtual(os.path.abspath(path), variant, mc)
        listed = appendlist if appends else ()
        chosen = None if listed is None else [os.path.abspath(append) for append in listed]
        base = None if config_data is None else self._stores.name_of(config_data)
        return self._stores.proxy(self._stores.ask("parseRecipe", recipe, chosen, base))

    def finalizeData(self) -> TinfoilDataStoreConnector:
        """The configuration as `bitbake -e` shows it: with its keys expanded and its anonymous functions run."""
        return self._stores.proxy(self._stores.ask("finaliseConfiguration"))

    # Builds

    def build_file(self, buildfile: str, task: str, internal: bool = True) -> bool:
        """Starts a task of one recipe, without its dependencies. Events tell how it ends."""
        return bool(self.run_command("buildFile", buildfile, task, internal))

    def build_file_sync(self, buildfile: str, task: str, internal: bool = True) -> bool:
        return self._run_to_end(["buildFile", buildfile, task, internal], [], None)

    def build_targets(self, targets: Union[str, Sequence[str]], task: Optional[str] = None, handle_events: bool = True,
                      extra_events: Optional[Sequence[str]] = None, event_callback: Optional[Callback] = None) -> bool:
        """Tells whether the build succeeded. An event that the callback returns True for is not logged.

        Without `handle_events` it only starts the build, and the events are left to `wait_event`.
        """
        names = targets.split() if isinstance(targets, str) else list(targets)
        if handle_events:
            return self._run_to_end(["buildTargets", names, task], extra_events or [], event_callback)
        return bool(self.run_command("buildTargets", names, task, handle_events=False))

    def _run_to_end(self, command: List[Any], extra_events: Sequence[str], callback: Optional[Callback]) -> bool:
        connection, mask = self._connected(), self._mask
        self.set_event_mask([*(_BUILD_EVENTS if callback else []), *extra_events])
        connection.show_records(self._log)
        # What earlier commands left unread is no part of this build.
        connection.events.clear()
        try:
            self.run_command(*command, handle_events=False)
            return self._follow_build(callback)
        finally:
            if connection.is_usable:
                self.set_event_mask(mask)
                self.cooker.forget(self.cooker.multiconfigs)

    def _follow_build(self, callback: Optional[Callback]) -> bool:
        stop = "stateShutdown"
        while True:
            try:
                event = self.wait_event(_EVENT_WAIT_SECONDS)
                is_taken = event is None or (callback and callback(event))
            except KeyboardInterrupt:
                self.run_command(stop, handle_events=False)
                stop = "stateForceShutdown"
                continue
            if isinstance(event, bb.command.CommandCompleted):
                return True
            if isinstance(event, bb.command.CommandFailed):
                if not is_taken:
                    self.logger.error("%s", event.error)
                return False
            if isinstance(event, logging.LogRecord) and not is_taken:
                self._log(event)
