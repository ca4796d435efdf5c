"""The t-QMLE's reweighting against optax's L-BFGS on the same likelihood, from the same start.

python bench/t_qmle.py [--n 1000] [--series 40]
"""

import argparse
import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxvarma as jv

DF = 5
MODELS = {
    "VAR(1)": ([[[0.2, 0.3], [-0.6, 1.1]]], None),
    "VARMA(1,1)": ([[[0.2, 0.3], [-0.6, 1.1]]], [[[0.4, 0.0], [0.2, 0.3]]]),
}


def by_reweighting(x: jax.Array, order: tuple[int, int]) -> tuple[jax.Array, jax.Array]:
    """θ and the number of steps. The time includes the covariance, which L-BFGS leaves out."""
    fit = jv.t_qmle(x, order, DF)
    return fit.model.theta, fit.iterations


def by_lbfgs(x: jax.Array, order: tuple[int, int]) -> tuple[jax.Array, jax.Array]:
    """The same, over θ and a triangular whitening matrix."""
    d, start = x.shape[1], jv.qmle(x, order)

    def misfit(parameters: tuple[jax.Array, jax.Array]) -> jax.Array:
        theta, whitening = parameters
        y = jv.residuals(jv.Varma.from_theta(theta, order, d), x) @ jnp.tril(whitening).T
        tails = (DF + d) / 2 * jnp.log1p((y**2).sum(axis=1) / DF).mean()
        return tails - jnp.log(jnp.abs(jnp.diag(whitening))).sum()

    solver, value_and_grad = optax.lbfgs(), optax.value_and_grad_from_state(misfit)

    def step(carry: tuple[Any, Any]) -> tuple[Any, Any]:
        parameters, state = carry
        value, grad = value_and_grad(parameters, state=state)
        move, state = solver.update(
            grad, state, parameters, value=value, grad=grad, value_fn=misfit
        )
        return optax.apply_updates(parameters, move), state

    def unfinished(carry: tuple[Any, Any]) -> jax.Array:
        count, grad = optax.tree.get(carry[1], "count"), optax.tree.get(carry[1], "grad")
        return (count == 0) | (count < 500) & (optax.tree.norm(grad) > 1e-6)

    first = (start.model.theta, jnp.linalg.inv(jnp.linalg.cholesky(start.sigma)))
    (theta, _), state = jax.lax.while_loop(unfinished, step, (first, solver.init(first)))
    return theta, optax.tree.get(state, "count")


def measure(fit: Callable[..., Any], series: list[jax.Array]) -> tuple[np.ndarray, str]:
    """The estimates, and table cells for the compilation, the time per fit and the steps."""
    began = time.process_time()
    compiled = jax.jit(fit).lower(series[0]).compile()
    ready = time.process_time()
    theta, steps = zip(*(jax.block_until_ready(compiled(x)) for x in series), strict=True)
    each = 1000 * (time.process_time() - ready) / len(series)
    return np.array(theta), f"{ready - began:.1f} | {each:.1f} | {np.mean(steps):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=1000)
    parser.add_argument("--series", type=int, default=40)
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    noise = np.random.default_rng(0).standard_t(3, (args.series, args.n, 2))
    print("| Model | Optimiser | Compile, CPU s | Fit, CPU ms | Steps | Largest difference |")
    print("|---|---|---|---|---|---|")
    for name, matrices in MODELS.items():
        model = jv.Varma(*matrices)
        series = [jv.simulate(model, innovations) for innovations in noise]
        ours, cells = measure(functools.partial(by_reweighting, order=model.order), series)
        print(f"| {name} | reweighting | {cells} | |")
        theirs, cells = measure(functools.partial(by_lbfgs, order=model.order), series)
        print(f"| {name} | L-BFGS | {cells} | {np.abs(ours - theirs).max():.0e} |", flush=True)


if __name__ == "__main__":
    main()
