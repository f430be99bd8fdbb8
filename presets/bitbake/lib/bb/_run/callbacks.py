"""Calls the functions and handlers through which the metadata steers a build."""
import importlib
from typing import Any, Callable, Dict, List, Set

import bb
from bb import event, methodpool

# The setscene tasks that BB_SETSCENE_DEPVALID has found unneeded in this build.
_waived: Set[str] = set()


def _named_by(variable: str, d: Any) -> Callable[..., Any]:
    name = d.getVar(variable)
    try:
        function: Callable[..., Any] = eval(name, methodpool.context)
    except (NameError, AttributeError, SyntaxError):
        bb.fatal("%s names '%s', which is not a Python function of the configuration or its classes" % (variable, name))
    return function


def check_hashes(d: Any, tasks: Dict[str, Dict[str, str]], options: Dict[str, Any]) -> List[str]:
    return list(_named_by("BB_HASHCHECK_FUNCTION", d)(tasks, d, **options) or ())


def forget_waivers() -> None:
    _waived.clear()


def is_waived(d: Any, tid: str, tasks: Dict[str, List[str]]) -> bool:
    if _named_by("BB_SETSCENE_DEPVALID", d)(tid, tasks, _waived, d):
        _waived.add(tid)
    return tid in _waived


def verify(d: Any, covered: List[str], tids: List[str], outdated: List[str]) -> List[str]:
    names = {tid: bb.runqueue.taskname_from_tid(tid) for tid in tids}
    files = {tid: bb.runqueue.fn_from_tid(tid) for tid in tids}
    function = _named_by("BB_SETSCENE_VERIFY_FUNCTION2", d)
    return list(function(set(covered), names, files, d, invalidtasks=outdated) or ())


def extra_depends(request: Dict[str, Any]) -> List[str]:
    made: Dict[str, Any] = {}
    text = "def calculate_extra_depends(deps, world_target, pkg_pn, self_pn):\n" + request["body"]
    exec(methodpool.compile_at(text, "<calculate_extra_depends of %s>" % request["file"], 1), methodpool.context, made)
    depends = list(request["depends"])
    made["calculate_extra_depends"](depends, set(request["world"]), request["filesByPn"], request["pn"])
    return depends


def handled_events(types: List[str]) -> List[str]:
    def is_handled(name: str) -> bool:
        module, _, event_class = name.rpartition(".")
        return event.has_handlers(getattr(importlib.import_module(module), event_class))
    return [name for name in types if is_handled(name)]


def fire_disk_usage(d: Any, samples: Dict[str, List[int]]) -> None:
    event.fire(event.MonitorDiskEvent({device: event.DiskUsageSample(*sizes) for device, sizes in samples.items()}), d)
