"""The helpers that layers call as `bb.utils.*`. Slow standard modules are imported where they are used."""
# flake8: noqa: F401
from typing import Any

from bb.utils.bblayers_conf import edit_bblayers_conf
from bb.utils.code import (
    better_compile, better_eval, better_exec, clean_context, exec_flat_python_func, get_context, load_plugins,
    set_context, simple_exec)
from bb.utils.copying import break_hardlinks, copyfile, movefile, rename
from bb.utils.dependencies import explode_dep_versions, explode_dep_versions2, explode_deps, join_deps
from bb.utils.digests import goh1_file, md5_file, sha1_file, sha256_file, sha384_file, sha512_file
from bb.utils.editing import edit_metadata, edit_metadata_file
from bb.utils.environ import (
    approved_variables, build_environment, clean_environment, empty_environment, environment, export_proxies,
    filter_environment, preserved_envvars, preserved_envvars_exported)
from bb.utils.files import is_path_on_nfs, mkdirhier, mkstemp, path_is_descendant, prunedir, remove, umask, which
from bb.utils.locks import fileslocked, lock_timeout, lock_timeout_nocheck, lockfile, unlockfile
from bb.utils.log_catcher import LogCatcher
from bb.utils.queries import get_collection_res, get_file_layer, get_referenced_vars
from bb.utils.system import (
    PrCtlError, cpu_count, disable_network, enable_loopback_networking, ioprio_set, is_local_uid,
    multiprocessingpool, nonblockingfd, set_process_name, signal_on_parent_exit, timeout)
from bb.utils.versions import (
    VersionStringException, explode_version, is_semver, split_version, vercmp, vercmp_part, vercmp_string,
    vercmp_string_op)
from bb.utils.words import contains, contains_any, filter, filter_string, prune_suffix, to_boolean, to_filemode


def __getattr__(name: str) -> Any:
    # Older layers add their modules to the shared globals under this name.
    if name == '_context':
        return get_context()
    raise AttributeError(f"module 'bb.utils' has no attribute '{name}'")
