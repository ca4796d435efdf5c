"""Compiled programs on disk, found without tracing. Off unless the command names a folder.

JAX's own cache is keyed by the lowered program, so it saves the compilation but not the tracing,
which would be the largest part of a repeated command. Like that cache, this one holds code.
"""

import contextlib
import functools
import glob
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
_folder: Path | None = None
_thread = threading.local()


def use_folder(folder: Path | None) -> None:
    """Keep programs in a private folder inside JAX's cache; None turns the store off."""
    global _folder
    _folder = folder


def load(key: Hashable) -> "Compiled | None":
    """The stored program; None if there is none, or if it is unusable for any reason."""
    if (path := _path(key)) is None:
        return None
    import jax
    from jax.experimental.serialize_executable import deserialize_and_load

    with contextlib.suppress(Exception):
        content = path.read_bytes()
        if content[:32] == _digest(path, content[32:]):
            _bind_lapack()
            code, inputs, outputs = pickle.loads(content[32:])
            return deserialize_and_load(code, inputs, outputs, None, jax.local_devices()[:1])
    return None


def named(function: Callable[..., Any], key: Hashable) -> Callable[..., Any]:
    """The function under the name of its file, which tells its entry in JAX's cache from others."""

    def program(*arguments: Any) -> Any:
        return function(*arguments)

    if path := _path(key):
        program.__name__ = _name(path)
    return program


def compile_and_save(key: Hashable, compile_: Callable[[], "Compiled"]) -> "Compiled":
    """Store a program if that is possible, and drop the oldest beyond a fixed number."""
    if (path := _path(key)) is None:
        return compile_()
    from jax.experimental.serialize_executable import serialize

    _listen()
    # A program that came out of JAX's cache would be serialised without its machine code.
    drop_jax_entries(f"jit_{_name(path)}")
    _thread.compiled_afresh = False
    compiled = compile_()
    if _thread.compiled_afresh:
        with contextlib.suppress(Exception):
            content = pickle.dumps(serialize(compiled))
            write_file(path, _digest(path, content) + content, overwrite=True)
            for old in sorted(path.parent.glob("*.program"), key=os.path.getmtime)[:-_FILES_KEPT]:
                old.unlink()
            drop_jax_entries(f"jit_{_name(path)}")
    return compiled


def drop_jax_entries(name: str) -> None:
    """Remove the programs of that name from JAX's cache, which never rewrites an entry."""
    if _folder is not None:
        with contextlib.suppress(OSError):
            for entry in _folder.parent.glob(f"{glob.escape(name)}-*-cache"):
                entry.unlink()


@functools.cache
def _bind_lapack() -> None:
    """JAX binds LAPACK when it first lowers a call to it. Unbound, a loaded program crashes."""
    import jax

    factorise = functools.partial(jax.lax.linalg.cholesky, symmetrize_input=False)
    jax.jit(factorise).lower(jax.ShapeDtypeStruct((1, 1), "float32"))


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
    return _folder / f"{hashlib.sha256(repr((key, _origin())).encode()).hexdigest()}.program"


def _name(path: Path) -> str:
    return f"program_{path.stem[:16]}"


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
