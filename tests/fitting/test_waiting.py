"""Progress reports and Ctrl-C."""

import _thread
import signal
import threading

import numpy as np
import pytest

import jaxvarma as jv
from jaxvarma._fitting.runtime import waiting
from jaxvarma._transport.exact import kernel


@pytest.mark.parametrize("show", [True, False])
def test_progress_goes_to_standard_error(growth, monkeypatch, capsys, show):
    monkeypatch.setattr(waiting, "_LOG_SECONDS", 0)
    jv.fit(growth, 2, progress=show)
    printed = capsys.readouterr()
    assert not printed.out
    assert ("Fitting a VAR(2)" in printed.err) == show


def test_a_short_wait_is_silent(growth, rank_var, capsys):
    jv.fit(growth, 2)
    assert capsys.readouterr() == ("", "")


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        waiting.Progress("").wait(waiting.Task(lambda: 1 / 0))


@pytest.mark.skipif(not kernel.available(), reason="only the kernel can be stopped")
def test_ctrl_c_stops_the_kernel_and_leaves_it_usable(monkeypatch, request):
    # A process that a shell starts in the background ignores Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(waiting, "_STOP_SECONDS", 60)
    z, grid = np.random.default_rng(0).normal(size=(200, 2)), jv.make_grid(200, 2)
    assert jv.couple(z, grid).ok
    waited_for = threading.Event()

    def couple_until_stopped():
        waited_for.wait()
        _thread.interrupt_main()
        return any(not jv.couple(z, grid).ok for _ in range(10_000))

    progress, task = waiting.Progress(""), waiting.Task(couple_until_stopped)
    monkeypatch.setattr(progress, "_report", waited_for.set)
    with pytest.raises(KeyboardInterrupt):
        progress.wait(task)
    assert task.future.result()
    assert jv.couple(z, grid).ok
