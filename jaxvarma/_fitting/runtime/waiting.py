"""Run compiled work in float64 on a thread, so that the caller shows progress and hears Ctrl-C."""

import concurrent.futures
import sys
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

import jax

from jaxvarma._transport.exact import kernel

_T = TypeVar("_T")

_POLL_SECONDS = 0.1
_STOP_SECONDS = 1.0
# A terminal's line is rewritten in place; a log gets a new line each time, so less often.
_TERMINAL_SECONDS = 1.0
_LOG_SECONDS = 10.0


class Task(Generic[_T]):
    """A call that starts at once, and whose arrays come back as NumPy's."""

    def __init__(self, call: Callable[[], _T]) -> None:
        self.future: concurrent.futures.Future[_T] = concurrent.futures.Future()
        device = jax.default_device.value

        def work() -> None:
            try:
                # JAX's contexts belong to a thread, so the caller's precision is left alone.
                with jax.enable_x64(True), jax.default_device(device):
                    self.future.set_result(jax.device_get(call()))
            except BaseException as error:
                self.future.set_exception(error)

        threading.Thread(target=work, name="jaxvarma", daemon=True).start()


class Progress:
    """A context in which to wait for tasks. A long wait is reported on standard error."""

    def __init__(self, label: str, show: bool = True) -> None:
        self.label = label
        self._show = show and sys.stderr is not None
        self._in_place = self._show and sys.stderr.isatty()
        self._started = self._reported = time.monotonic()
        self._couplings_before: int | None = None
        self._width = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)

    def count_couplings(self) -> None:
        """From now on, also report the kernel's couplings."""
        self._couplings_before = kernel.couplings_done()

    def wait(self, task: Task[_T]) -> _T:
        """The task's result. Ctrl-C stops the kernel; other work is left to end unseen."""
        try:
            while not concurrent.futures.wait([task.future], _POLL_SECONDS).done:
                self._report()
            self._report()
        except KeyboardInterrupt:
            with kernel.interrupted():
                concurrent.futures.wait([task.future], _STOP_SECONDS)
            raise
        return task.future.result()

    def _report(self) -> None:
        now, interval = time.monotonic(), _TERMINAL_SECONDS if self._in_place else _LOG_SECONDS
        if not self._show or now - self._reported < interval:
            return
        self._reported, line = now, f"{self.label}: {now - self._started:.0f} s"
        if self._couplings_before is not None:
            done = kernel.couplings_done() - self._couplings_before
            line += f", {done} couplings done" * (done > 0)
        if self._in_place:
            self._width = max(self._width, len(line))
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
