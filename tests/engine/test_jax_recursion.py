"""The recursion's two forms, and the derivatives and batching that it defines for itself."""

import functools

import jax
import numpy as np
import pytest
from scipy.signal import lfilter

from jaxvarma._engine import jax_recursion as recursion
from jaxvarma._engine.jax_recursion import by_doubling, by_scan, is_inaccurate
from jaxvarma._process.recursion import recurse

on_accelerator = jax.jit(recursion.on_accelerator, static_argnames="reverse")


def operands(lags, d, *shape):
    rng = np.random.default_rng(lags)
    return 0.4 * rng.normal(size=(lags, d, d)) / (lags * d) ** 0.5, rng.normal(size=shape)


@pytest.mark.parametrize(
    ("lags", "shape", "reverse"),
    [(1, (1, 2), False), (1, (64, 2), True), (2, (65, 3, 2, 4), False), (12, (40, 6, 2), True)],
)
def test_doubling_equals_the_scan_and_needs_no_help(lags, shape, reverse):
    feedback, inputs = operands(lags, shape[1], *shape)

    @jax.jit
    def doubled(feedback, inputs):
        outputs = by_doubling(feedback, inputs, reverse)
        return outputs, is_inaccurate(feedback, inputs, outputs, reverse)

    outputs, inaccurate = doubled(feedback, inputs)
    np.testing.assert_allclose(outputs, recurse(feedback, inputs, reverse=reverse), atol=1e-13)
    assert not inaccurate
    # The finished lanes of a batch hold NaN, and must not send the others to the scan.
    assert not doubled(np.nan * feedback, inputs)[1] and not doubled(feedback, np.nan * inputs)[1]


@pytest.mark.parametrize("roots", [[1, 0], [0.9995, 0.5], [0.999, 0.999], [0.95] * 4, [1.01, 0]])
def test_float32_near_unit_roots_is_about_as_accurate_as_the_scan(roots):
    polynomial = np.poly(np.pad(roots, (0, 4 - len(roots)))).astype(np.float32)
    inputs = np.random.default_rng(0).normal(size=(2000, 1)).astype(np.float32)
    exact = lfilter([1], polynomial.astype(float), inputs.astype(float), axis=0)
    feedback = -polynomial[1:, None, None]
    ours = on_accelerator(feedback, inputs, reverse=False)
    scanned = recursion.recurse(feedback, inputs, False)
    allowance = max(10 * abs(scanned - exact).max(), 1e-4 * abs(exact).max())
    assert abs(ours - exact).max() < allowance


@pytest.mark.parametrize("reverse", [False, True])
def test_derivatives_and_batches_equal_those_of_a_plain_scan(reverse):
    feedback, inputs = operands(2, 2, 9, 2, 3)

    @functools.partial(jax.jit, static_argnums=0)
    def results(form):
        def loss(feedback, inputs):
            return (form(feedback, inputs, reverse=reverse) ** 3).sum()

        lanes = jax.vmap(jax.vmap(jax.grad(loss, (0, 1)), (None, 2)), (3, None))
        return lanes(np.stack([feedback, -feedback], 3), inputs), jax.hessian(loss)(
            feedback, inputs
        )

    for ours, expected in zip(
        *(jax.tree.leaves(results(f)) for f in (recurse, by_scan)), strict=True
    ):
        np.testing.assert_allclose(ours, expected, rtol=1e-10)


def test_only_a_cpu_compiles_a_plain_scan():
    gradient = jax.grad(lambda *operands: recurse(*operands).sum())
    traced = jax.jit(gradient).trace(*operands(1, 2, 50, 2))
    on_cpu, on_gpu = (traced.lower(lowering_platforms=(p,)).as_text() for p in ("cpu", "cuda"))
    assert "stablehlo.while" in on_cpu and "stablehlo.case" not in on_cpu
    assert on_gpu.count("stablehlo.case") == on_gpu.count("stablehlo.while") == 2


def test_it_runs_with_jit_disabled():
    with jax.disable_jit():
        outputs = recurse(np.full((1, 1, 1), 0.5), np.ones((3, 1)))
    np.testing.assert_array_equal(outputs[:, 0], [1, 1.5, 1.75])
