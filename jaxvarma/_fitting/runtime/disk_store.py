"""Compiled programs on disk, found without tracing. Off unless the command names a folder.

JAX's own cache is keyed by the lowered program, so it saves the compilation but not the tracing,
which would be the largest part of a repeated command. Like that cache, this one holds code.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jaxvarma
from jaxvarma._base.writing import write_file

if TYPE_CHECKING:
    from jax.stages import Compiled

_FILES_KEPT = 200
# Skipping the lowering skips its side effects, which are known only for this release of jaxlib.
_KNOWN_JAXLIB = "0.10."
_folder: Path | None = None
_thread = threading.local()


def use_folder(folder: Path | None) -> None:
    """Keep programs in a folder that only the user can write to; None turns the store off."""
    global _folder
    _folder = folder


def load(key: Hashable) -> "Compiled | None":
    """The stored program; None if there is none, or if it is unusable for any reason."""
    if (path := _path(key)) is None:
        return None
    import jax
    import numpy as np
    from jax.experimental.serialize_executable import deserialize_and_load
    from jaxlib.lapack import prepare_lapack_call

    with contextlib.suppress(Exception):
        content = path.read_bytes()
        if content[:32] == _digest(path, content[32:]):
            # Lowering would have bound the LAPACK routines; unbound, they crash the process.
            prepare_lapack_call("potrf_ffi", np.dtype(float))
            code, inputs, outputs = pickle.loads(content[32:])
            return deserialize_and_load(code, inputs, outputs, None, jax.local_devices()[:1])
    return None


def named(function: Callable[..., Any], key: Hashable) -> Callable[..., Any]:
    """The function under the name of its file, so that JAX's cache misses when this store does."""

    def program(*arguments: Any) -> Any:
        return function(*arguments)

    if path := _path(key):
        program.__name__ = f"program_{path.stem[:16]}"
    return program


def compile_and_save(key: Hashable, compile_: Callable[[], "Compiled"]) -> "Compiled":
    """Store a program if that is possible, and drop the oldest beyond a fixed number."""
    if (path := _path(key)) is None:
        return compile_()
    from jax.experimental.serialize_executable import serialize

    _listen()
    _thread.compiled_afresh = False
    compiled = compile_()
    # A program that came out of JAX's cache would be serialised without its machine code.
    if _thread.compiled_afresh:
        with contextlib.suppress(Exception):
            content = pickle.dumps(serialize(compiled))
            write_file(path, _digest(path, content) + content, overwrite=True)
            for old in sorted(path.parent.glob("*.program"), key=os.path.getmtime)[:-_FILES_KEPT]:
                old.unlink()
    return compiled


@functools.cache
def _listen() -> None:
    import jax.monitoring

    def notice(event: str, **_: object) -> None:
        if event == "/jax/compilation_cache/cache_misses":
            _thread.compiled_afresh = True

    jax.monitoring.register_event_listener(notice)


def _path(key: Hashable) -> Path | None:
    if _folder is None or key is None:
        return None
    if not sys.modules["jaxlib"].__version__.startswith(_KNOWN_JAXLIB):
        return None
    return _folder / f"{hashlib.sha256(repr((key, _origin())).encode()).hexdigest()}.program"


def _digest(path: Path, content: bytes) -> bytes:
    """Opens each file, so that a damaged one is never run."""
    return hashlib.sha256(path.name.encode() + content).digest()


@functools.cache
def _origin() -> str:
    """Everything but its key that decides a program: sources, libraries, settings and machine."""
    sources = hashlib.sha256()
    for path in sorted(Path(jaxvarma.__file__).parent.rglob("*.py")):
        sources.update(path.read_bytes())
    versions = [sys.modules[name].__version__ for name in ("jax", "jaxlib", "numpy", "scipy")]
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX", "XLA")))
    instructions = sys.modules["numpy"].show_config("dicts").get("SIMD Extensions")
    machine = sys.version, platform.machine(), instructions
    return repr((sources.hexdigest(), versions, settings, machine))
