"""Finding the libraries that the package's build compiles."""

import ctypes
import os
import sys
from pathlib import Path

import jax

import jaxvarma

FOLDER = Path("jaxvarma", "_transport", "exact")


def turned_off() -> bool:
    """Whether JAXVARMA_NO_KERNEL=1 asks for JAX alone."""
    return os.environ.get("JAXVARMA_NO_KERNEL", "0") not in ("", "0")


def load(name: str, handler: str, platform: str) -> ctypes.CDLL:
    """Open a library and hand its handler to XLA. An ImportError ends "The kernel …"."""
    # An editable install, or a checkout that shadows a plain one, keeps the library elsewhere.
    roots = [Path(jaxvarma.__file__).parents[1], *(Path(entry) for entry in sys.path if entry)]
    problem = "was not built"
    for note in filter(os.path.isfile, (root / FOLDER / f"{name}.txt" for root in roots)):
        problem = f"was not built, because {note.read_text('utf-8', 'replace').strip()}"
    for path in filter(os.path.isfile, (root / FOLDER / f"{name}.so" for root in roots)):
        try:
            library = ctypes.CDLL(str(path))
            capsule = jax.ffi.pycapsule(getattr(library, handler))
            jax.ffi.register_ffi_target(handler, capsule, platform=platform)
        except (OSError, AttributeError, jax.errors.JaxRuntimeError) as error:
            problem = f"does not load ({error})"
        else:
            return library
    raise ImportError(problem)
