"""Compiled work on a thread of its own, so that the caller hears Ctrl-C."""

import concurrent.futures
import contextlib
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import jax

_T = TypeVar("_T")
Stopper = Callable[[], contextlib.AbstractContextManager[Any]]

_POLL_SECONDS = 0.1
_STOP_SECONDS = 1.0


def start(call: Callable[[], _T], x64: bool = True) -> concurrent.futures.Future[_T]:
    """Begin the call at once. Its arrays come back as NumPy's."""
    future: concurrent.futures.Future[_T] = concurrent.futures.Future()
    device = jax.default_device.value

    def work() -> None:
        try:
            # JAX's contexts belong to a thread, so the caller's precision is left alone.
            with jax.enable_x64(x64), jax.default_device(device):
                future.set_result(jax.device_get(call()))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, name="jaxvarma", daemon=True).start()
    return future


def wait(future: concurrent.futures.Future[_T]) -> _T:
    """The result. A wait without a time-out is deaf to Ctrl-C on Windows."""
    while not concurrent.futures.wait([future], _POLL_SECONDS).done:
        pass
    return future.result()


def abandon(futures: Iterable[concurrent.futures.Future[Any]], stopper: Stopper) -> None:
    """Stop what `stopper` can stop. Other work is left to end unseen."""
    with stopper():
        concurrent.futures.wait(futures, _STOP_SECONDS)


def in_background(call: Callable[[], _T], stopper: Stopper = contextlib.nullcontext) -> _T:
    """The call's result, in float64."""
    future = start(call)
    try:
        return wait(future)
    except KeyboardInterrupt:
        abandon([future], stopper)
        raise
