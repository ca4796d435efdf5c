"""A line on standard error that tells how long a fit has taken, once that is long."""

import _thread
import sys
import threading
import time

from jaxvarma._transport.exact import kernel

# A terminal's line is rewritten in place; a log gets a new line each time, so less often.
_TERMINAL_SECONDS = 1.0
_LOG_SECONDS = 10.0


class Progress:
    """A context in which to work. `label` may change meanwhile."""

    def __init__(self, label: str, show: bool = True) -> None:
        self.label = label
        self._show = show and sys.stderr is not None
        self._in_place = self._show and sys.stderr.isatty()
        self._ended, self._width = threading.Event(), 0
        self._printing = threading.Lock()

    def __enter__(self) -> "Progress":
        if self._show:
            self._started, self._couplings_before = time.monotonic(), kernel.couplings_done()
            # Unlike a `Thread`, this does not wait for the new thread to get a core.
            _thread.start_new_thread(self._tick, ())
        return self

    def __exit__(self, *_: object) -> None:
        with self._printing:
            self._ended.set()
        if self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)

    def _tick(self) -> None:
        while not self._ended.wait(_TERMINAL_SECONDS if self._in_place else _LOG_SECONDS):
            with self._printing:
                if not self._ended.is_set():
                    self._report()

    def _report(self) -> None:
        done = kernel.couplings_done() - self._couplings_before
        line = f"{self.label}: {time.monotonic() - self._started:.0f} s"
        line += f", {done} couplings done" * (done > 0)
        if self._in_place:
            self._width = max(self._width, len(line))
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
