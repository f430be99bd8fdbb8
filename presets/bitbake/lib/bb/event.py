"""The general events, and firing them. A handler's event mask names classes by their module, so they are all here."""
import importlib
from typing import Any, Callable, Dict, FrozenSet, Iterable, List, NamedTuple, Optional, Sequence

from bb import _bridge, methodpool

# Set in a task: its process, and what passes its events on to the runner.
worker_pid = 0
worker_fire: Optional[Callable[[Any, Any], None]] = None

Registered = 10
AlreadyRegistered = 14


class _Handler(NamedTuple):
    name: str
    function: Callable[..., Any]
    # Empty for a handler of every event.
    mask: FrozenSet[str]

    def wants(self, event_class: type) -> bool:
        return not self.mask or "%s.%s" % (event_class.__module__, event_class.__qualname__) in self.mask


# By BB_CURRENT_MC.
_configured: Dict[str, List[_Handler]] = {}
_of_recipe: List[_Handler] = []
_registered: List[_Handler] = []


def _handler(name: str, function: Callable[..., Any], mask: Iterable[str]) -> _Handler:
    return _Handler(name, function, frozenset() if "*" in mask else frozenset(mask))


def _loaded(handlers: List[Sequence[Any]]) -> List[_Handler]:
    return [_handler(name, methodpool.function(number), mask) for name, number, mask in handlers]


def use_configured_handlers(multiconfig: str, handlers: List[Sequence[Any]]) -> None:
    _configured[multiconfig] = _loaded(handlers)


def use_recipe_handlers(handlers: List[Sequence[Any]]) -> None:
    _of_recipe[:] = _loaded(handlers)


def register(name: str, handler: Any, mask: Optional[Iterable[str]] = None, filename: Optional[str] = None,
             lineno: Optional[int] = None, data: Any = None) -> int:
    if any(known.name == name for known in (*_registered, *_of_recipe)):
        return AlreadyRegistered
    if isinstance(handler, str):
        made: Dict[str, Any] = {}
        text = "def handler(e, d):\n" + handler
        exec(methodpool.compile_at(text, filename or name, lineno or 1), methodpool.context, made)
        handler = made["handler"]
    is_recipes = _bridge.call("handlerRegistered")
    (_of_recipe if is_recipes else _registered).append(_handler(name, handler, mask or ()))
    return Registered


def listen(name: str, handler: Callable[..., Any], mask: Sequence[str]) -> None:
    """Replaces a handler of exactly these events. The host must be told which they are."""
    remove(name, None)
    if mask:
        _registered.append(_handler(name, handler, mask))


def remove(name: str, handler: Any, data: Any = None) -> None:
    for handlers in (_registered, _of_recipe, *_configured.values()):
        handlers[:] = [known for known in handlers if known.name != name]


def has_handlers(event_class: type) -> bool:
    groups = (_registered, _of_recipe, *_configured.values())
    return any(handler.wants(event_class) for handlers in groups for handler in handlers)


def fire_class_handlers(event: Any, d: Any) -> None:
    configured: List[_Handler] = next(iter(_configured.values()), [])
    if len(_configured) > 1 and d is not None:
        configured = _configured.get(d.getVar("BB_CURRENT_MC"), configured)
    for handler in (*configured, *_of_recipe, *_registered):
        if handler.wants(type(event)):
            event.data = d
            try:
                code = getattr(handler.function, "__code__", None)
                handler.function(*((event,) if code and code.co_argcount == 1 else (event, d)))
            finally:
                vars(event).pop("data", None)


def fire(event: Any, d: Any) -> None:
    fire_class_handlers(event, d)
    if worker_fire:
        worker_fire(event, d)


def fire_named(d: Any, class_name: str, args: Sequence[Any]) -> None:
    module, name = class_name.rsplit(".", 1)
    fire(getattr(importlib.import_module(module), name)(*args), d)


def getName(e: Any) -> str:
    return str(getattr(e, "__name__", None) or type(e).__name__)


def check_for_interrupts(d: Any = None) -> None:
    """An interrupt ends this process, so long loops have nothing to look for."""


def enable_threadlock() -> None:
    """Firing is always safe from several threads."""


disable_threadlock = enable_threadlock


class Event:
    data: Any

    def __init__(self) -> None:
        self.pid = worker_pid


def _event(name: str, base: type, *fields: str, **defaults: Any) -> Any:
    """An event class that only carries its arguments, as attributes of the same names."""
    names = (*fields, *defaults)

    def __init__(self: Event, *args: Any, **kwargs: Any) -> None:
        Event.__init__(self)
        values = {**defaults, **dict(zip(names, args)), **kwargs}
        if len(args) > len(names) or len(values) != len(names):
            raise TypeError("%s takes (%s)" % (name, ", ".join(names)))
        vars(self).update(values)

    return type(name, (base,), {"__init__": __init__, "__module__": __name__})


def _with_private_fields(name: str, *fields: str) -> Any:
    """The same, for the events whose attributes start with an underscore."""
    event_class = _event(name, Event, *fields)
    for field in fields:
        setattr(event_class, "_" + field, property(lambda self, field=field: getattr(self, field)))  # type: ignore
    return event_class


class OperationProgress(Event):
    _label = "Operation in Progress"

    def __init__(self, current: int, total: int, msg: Optional[str] = None) -> None:
        super().__init__()
        self.current = current
        self.total = total
        self.msg = "%s: %s/%s" % (msg or self._label, current, total)


def _progress(name: str, label: str) -> Any:
    return type(name, (OperationProgress,), {"_label": label, "__module__": __name__})


HeartbeatEvent = _event("HeartbeatEvent", Event, "time")
OperationStarted = _event("OperationStarted", Event, msg="Operation Started")
OperationCompleted = _event("OperationCompleted", Event, "total", msg="Operation Completed")

ConfigParsed = _event("ConfigParsed", Event)
MultiConfigParsed = _event("MultiConfigParsed", Event, "mcdata")
RecipeEvent = _event("RecipeEvent", Event, "fn")
RecipePreDeferredInherits = _event("RecipePreDeferredInherits", RecipeEvent, "fn", "inherits")
RecipePreFinalise = _event("RecipePreFinalise", RecipeEvent, "fn")
RecipePostKeyExpansion = _event("RecipePostKeyExpansion", RecipeEvent, "fn")
RecipeTaskPreProcess = _event("RecipeTaskPreProcess", RecipeEvent, "fn", "tasklist")
RecipeParsed = _event("RecipeParsed", RecipeEvent, "fn")

_PARSING, _LOADING, _PREPARING = "Recipe parsing", "Loading cache", "Preparing tree data"
ParseStarted = _event("ParseStarted", OperationStarted, "total", msg=_PARSING + " Started")
ParseProgress = _progress("ParseProgress", _PARSING)
ParseCompleted = _event("ParseCompleted", OperationCompleted, "cached", "parsed", "skipped", "masked", "virtuals",
                        "errors", "total", msg=_PARSING + " Completed")
ParseError = _with_private_fields("ParseError", "msg")
CacheLoadStarted = _event("CacheLoadStarted", OperationStarted, "total", msg=_LOADING + " Started")
CacheLoadProgress = _progress("CacheLoadProgress", _LOADING)
CacheLoadCompleted = _event("CacheLoadCompleted", OperationCompleted, "total", "num_entries",
                            msg=_LOADING + " Completed")
TreeDataPreparationStarted = _event("TreeDataPreparationStarted", OperationStarted, msg=_PREPARING + " Started")
TreeDataPreparationProgress = _progress("TreeDataPreparationProgress", _PREPARING)
TreeDataPreparationCompleted = _event("TreeDataPreparationCompleted", OperationCompleted, "total",
                                      msg=_PREPARING + " Completed")
DepTreeGenerated = _with_private_fields("DepTreeGenerated", "depgraph")
FilesMatchingFound = _with_private_fields("FilesMatchingFound", "pattern", "matches")
FindSigInfoResult = _event("FindSigInfoResult", Event, "result")
GetTaskSignatureResult = _event("GetTaskSignatureResult", Event, "sig")
ReachableStamps = _event("ReachableStamps", Event, "stamps")
StaleSetSceneTasks = _event("StaleSetSceneTasks", Event, "tasks")

# tapbake fires none of these, but a handler of all events may compare its event with any class.
TargetsTreeGenerated = _with_private_fields("TargetsTreeGenerated", "model")
ConfigFilesFound = _with_private_fields("ConfigFilesFound", "variable", "values")
ConfigFilePathFound = _with_private_fields("ConfigFilePathFound", "path")
MsgBase = _event("MsgBase", Event, "_message")
MsgDebug, MsgNote, MsgWarn, MsgError, MsgFatal, MsgPlain = (
    _event("Msg" + level, MsgBase, "_message") for level in ("Debug", "Note", "Warn", "Error", "Fatal", "Plain"))

DiskFull = _event("DiskFull", Event, "_dev", "_type", "_free", "_mountpoint")
DiskUsageSample = _event("DiskUsageSample", object, "available_bytes", "free_bytes", "total_bytes")
MonitorDiskEvent = _event("MonitorDiskEvent", Event, "disk_usage")
LogExecTTY = _event("LogExecTTY", Event, "msg", "prog", "sleep_delay", "retries")
MetadataEvent = _event("MetadataEvent", Event, "type", "_localdata")
ProcessStarted = _event("ProcessStarted", Event, "processname", "total")
ProcessProgress = _event("ProcessProgress", Event, "processname", "progress")
ProcessFinished = _event("ProcessFinished", Event, "processname")

SanityCheck = _event("SanityCheck", Event, generateevents=True)
SanityCheckPassed = _event("SanityCheckPassed", Event)
SanityCheckFailed = _event("SanityCheckFailed", Event, "_msg", _network_error=False)
NetworkTest = _event("NetworkTest", Event, generateevents=True)
NetworkTestPassed = _event("NetworkTestPassed", Event)
NetworkTestFailed = _event("NetworkTestFailed", Event)


class BuildBase(Event):
    def __init__(self, n: Optional[str], p: Sequence[str], failures: int = 0) -> None:
        Event.__init__(self)
        self.name = self._name = n
        self.pkgs = self._pkgs = p
        self._failures = failures

    def getName(self) -> Optional[str]:
        return self.name

    def getPkgs(self) -> Sequence[str]:
        return self.pkgs

    def getFailures(self) -> int:
        return self._failures


class BuildInit(BuildBase):
    def __init__(self, p: Sequence[str] = ()) -> None:
        super().__init__(None, list(p))


class BuildStarted(BuildBase, OperationStarted):  # type: ignore[misc, valid-type]
    msg = "Building Started"


class BuildCompleted(BuildBase, OperationCompleted):  # type: ignore[misc, valid-type]
    def __init__(self, total: int, n: Optional[str], p: Sequence[str], failures: int = 0, interrupted: int = 0) -> None:
        super().__init__(n, p, failures)
        self.total = total
        self.msg = "Building Failed" if failures else "Building Succeeded"
        self._interrupted = interrupted


class NoProvider(Event):
    def __init__(self, item: str, runtime: bool = False, dependees: Optional[List[str]] = None,
                 reasons: Optional[List[str]] = None, close_matches: Optional[List[str]] = None) -> None:
        super().__init__()
        self._item = item
        self._runtime = runtime
        self._dependees = dependees
        self._reasons = reasons
        self._close_matches = close_matches

    def getItem(self) -> str:
        return self._item

    def isRuntime(self) -> bool:
        return self._runtime

    def __str__(self) -> str:
        lines = ["Nothing %s '%s'" % ("RPROVIDES" if self._runtime else "PROVIDES", self._item)]
        if self._dependees:
            lines.append("It is needed by " + ", ".join(self._dependees))
        if self._close_matches:
            lines.append("Similar names: " + ", ".join(self._close_matches))
        return "\n".join([*lines, *(self._reasons or ())])


class MultipleProviders(Event):
    def __init__(self, item: str, candidates: List[str], runtime: bool = False) -> None:
        super().__init__()
        self._item = item
        self._candidates = candidates
        self._is_runtime = runtime

    def getItem(self) -> str:
        return self._item

    def getCandidates(self) -> List[str]:
        return self._candidates

    def isRuntime(self) -> bool:
        return self._is_runtime

    def __str__(self) -> str:
        choice = ("PREFERRED_RPROVIDER_" if self._is_runtime else "PREFERRED_PROVIDER_") + self._item
        return "Several recipes provide %s: %s. Choose one with %s" % (self._item, ", ".join(self._candidates), choice)
