"""Switch a part of the package off from outside, for the length of a `with` block."""

import contextlib
import importlib
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any
from unittest import mock


@contextlib.contextmanager
def switched(module: str, changes: dict[str, Any]) -> Iterator[None]:
    """A constant takes a new value; a function takes a pair: some of its text, and other text."""
    found = importlib.import_module(f"jaxvarma.{module}")
    with contextlib.ExitStack() as stack:
        for name, change in changes.items():
            target: Any = found
            for part in name.split("."):
                target = getattr(target, part)
            if inspect.isfunction(target):
                stack.enter_context(_edited(inspect.unwrap(target), *change))
            else:
                stack.enter_context(mock.patch.object(found, name, change))
        yield


@contextlib.contextmanager
def _edited(function: Any, old: str, new: str) -> Iterator[None]:
    source, code, defined = textwrap.dedent(inspect.getsource(function)), function.__code__, {}
    if source.count(old) != 1:
        raise LookupError(f"{function.__name__} must hold {old!r} once: update its switch.")
    exec(source[source.index("def ") :].replace(old, new), function.__globals__, defined)
    function.__code__ = defined[function.__name__].__code__
    try:
        yield
    finally:
        function.__code__ = code
