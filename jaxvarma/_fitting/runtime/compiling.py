"""The front door's compiled programs: float64, compiled in the background, and kept for reuse."""

import bisect
import contextlib
import enum
import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arrays import on_cpu
from jaxvarma._fitting.runtime import disk_store
from jaxvarma._fitting.runtime.waiting import Progress, Task
from jaxvarma._transport.exact.choice import Exact

# A small problem waits far longer for the compiler than for the arithmetic. With little or no
# optimisation XLA compiles for a CPU several times faster, and more so by its older code generator.
# It refuses a whole set of options if it does not know one, so each set is tried in turn.
_QUICK: dict[str, Any] = {"xla_llvm_disable_expensive_passes": True}
_QUICK_OPTIONS = (_QUICK | {"xla_cpu_use_fusion_emitters": False}, _QUICK)
# The sizes of a program's arguments from which it earns light and full optimisation.
_SIZES = (10_000, 100_000)
_PROGRAMS_KEPT = 128


class Effort(enum.IntEnum):
    """How hard the compiler optimises. FULL is XLA's default."""

    NONE = 0
    LIGHT = 1
    FULL = 2


class Program:
    """A function for arguments of fixed shapes. Making one starts its compilation.

    Attributes:
        outputs: The shapes of its results, known before it is compiled.
    """

    def __init__(
        self, function: Callable[..., Any], shapes: Any, key: Hashable, effort: int
    ) -> None:
        stored = disk_store.load(key)
        if stored is not None:
            self.outputs, self._compiling = stored.out_info, Task(lambda: stored)
            return
        lowered = jax.jit(disk_store.named(function, key)).lower(*shapes)
        compile_ = functools.partial(_compile, lowered, effort)
        # Compiling needs no GIL, so the caller can trace its next program meanwhile.
        self.outputs = lowered.out_info
        self._compiling = Task(lambda: disk_store.compile_and_save(key, compile_))

    def run(self, progress: Progress, *arguments: Any) -> Any:
        """The results, as NumPy arrays."""
        compiled, arrays = progress.wait(self._compiling), jax.tree.map(np.asarray, arguments)
        return progress.wait(Task(lambda: compiled(*arrays)))


def prepare(
    function: Callable[..., Any], *arguments: Any, effort: Effort = Effort.NONE, **static: Hashable
) -> Program:
    """The program for `function(*arguments, **static)`, from an earlier call if there was one.

    Args:
        function: A function at the top level of a module.
        *arguments: Pytrees of arrays, or of their shapes.
        effort: The least, for a program that does much work on small arguments.
        **static: Hashable options.
    """
    leaves, tree = jax.tree.flatten(arguments)
    arrays = (leaf if hasattr(leaf, "dtype") else np.asarray(leaf) for leaf in leaves)
    shapes = tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays)
    earned = bisect.bisect(_SIZES, sum(shape.size for shape in shapes))
    level = int(max(effort, earned) if on_cpu() else Effort.FULL)
    setting = jax.default_device.value, Exact()._in_kernel()
    return _program(function, tuple(static.items()), tree, shapes, level, setting)


def run_once(label: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """`prepare` and run, reporting a long wait under this label."""
    with Progress(label) as progress:
        return prepare(function, *arguments, **options).run(progress, *arguments)


@functools.lru_cache(maxsize=_PROGRAMS_KEPT)
def _program(
    function: Callable[..., Any],
    static: tuple[tuple[str, Hashable], ...],
    tree: Any,
    shapes: tuple[jax.ShapeDtypeStruct, ...],
    effort: int,
    setting: Hashable,
) -> Program:
    named = jax.tree.map(
        lambda v: f"{v.__module__}.{v.__name__}" if callable(v) else v, (function, static)
    )
    key = (named, tree, shapes, effort, setting) if on_cpu() else None
    bound = functools.partial(function, **dict(static))
    with jax.enable_x64(True):
        return Program(bound, tree.unflatten(shapes), key, effort)


def _compile(lowered: jax.stages.Lowered, effort: int) -> jax.stages.Compiled:
    level: dict[str, Any] = {"xla_backend_optimization_level": effort}
    for options in _QUICK_OPTIONS if effort < Effort.FULL else ():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(options | level)
    return lowered.compile()
