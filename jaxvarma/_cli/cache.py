"""Keep compiled programs between runs of the command. The library itself sets no such thing."""

import contextlib
import os
import re
import stat
import sys
import warnings
from pathlib import Path
from typing import Any

from jaxvarma._fitting.runtime import disk_store

_VARIABLE = "JAX_COMPILATION_CACHE_DIR"
_CACHE_FAULT = r"Error (reading|writing) persistent compilation cache(?: entry for '([\w.]+)')?"


def use_compilation_cache() -> None:
    """Point JAX, which must not be imported yet, at the user's cache; or go without one."""
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "").lower() in ("0", "false"):
        return
    with contextlib.suppress(RuntimeError):  # There may be no home folder.
        if _VARIABLE not in os.environ and (own := private_folder(_user_cache() / "jaxvarma")):
            os.environ[_VARIABLE] = str(own)
    if (chosen := os.environ.get(_VARIABLE)) and "://" not in chosen:
        disk_store.use_folder(private_folder(Path(chosen, "jaxvarma-programs")))


def mend_cache_faults() -> None:
    """Hide JAX's warnings about its cache, and have it replace an entry that it cannot read."""
    show = warnings.showwarning

    def mend(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (fault := re.match(_CACHE_FAULT, str(message))):
            show(message, *details, **more)
        elif fault[1] == "reading" and fault[2]:
            disk_store.drop_jax_entries(fault[2])

    warnings.showwarning = mend
    warnings.filterwarnings("always", _CACHE_FAULT)


def private_folder(folder: Path) -> Path | None:
    """The folder, unless it cannot be made or others can write to it: it will hold code."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except OSError:
        return None
    if sys.platform == "win32":
        return folder
    shared = found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return None if shared else folder


def _user_cache() -> Path:
    named = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    if os.path.isabs(named):
        return Path(named)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
