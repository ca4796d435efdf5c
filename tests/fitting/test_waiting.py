"""Progress reports and Ctrl-C."""

import _thread
import signal
import threading
import time

import numpy as np
import pytest

import jaxvarma as jv
from jaxvarma._engine import waiting
from jaxvarma._fitting import fit_once
from jaxvarma._fitting.runtime import progress
from jaxvarma._transport.exact import kernel


@pytest.mark.parametrize("show", [True, False])
def test_progress_goes_to_standard_error(growth, monkeypatch, capsys, show):
    run = fit_once.run
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.001)
    monkeypatch.setattr(fit_once, "run", lambda *given: time.sleep(0.1) or run(*given))
    jv.fit(growth, 2, progress=show)
    printed = capsys.readouterr()
    assert not printed.out
    assert ("Fitting a VAR(2)" in printed.err) == show


def test_a_short_wait_is_silent(growth, capsys):
    jv.fit(growth, 2)
    assert capsys.readouterr() == ("", "")


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        waiting.in_background(lambda: 1 / 0)


@pytest.mark.skipif(not kernel.available(), reason="only the kernel can be stopped")
def test_ctrl_c_stops_a_long_coupling_and_leaves_the_kernel_usable(monkeypatch, request):
    # A process that a shell starts in the background ignores Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(waiting, "_STOP_SECONDS", 60)
    x, wait, futures = np.random.default_rng(0).normal(size=(100_000, 2)), waiting.wait, []

    def interrupt_and_wait(future):
        futures.append(future)
        threading.Thread(target=_thread.interrupt_main).start()
        return wait(future)

    monkeypatch.setattr(waiting, "wait", interrupt_and_wait)
    with pytest.raises(KeyboardInterrupt):
        jv.fit(x, 1)
    assert [future.result(0) for future in futures] == [-1]
    assert jv.fit(x[:200], 1).converged
