"""Train a nonlinear autoregression with optax, through the rank loss and by least squares.

The noise is strongly skewed, which least squares cannot exploit and ranks can. Several data
sets are trained at once under `vmap`, since one alone would say little about either loss.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import jaxvarma as jv

N = 200
TRUTH = jnp.array([0.9, 1.5, -0.3])
Loss = Callable[[jax.Array, jax.Array], jax.Array]


def curve(weights: jax.Array, past: jax.Array) -> jax.Array:
    return weights[0] * jnp.sin(weights[1] * past) + weights[2] * past


def simulate(key: jax.Array) -> jax.Array:
    noise = 0.6 * (jnp.exp(jax.random.normal(key, (N + 1, 1))) - np.exp(0.5))
    return jax.lax.scan(lambda x, e: (curve(TRUTH, x) + e,) * 2, jnp.zeros(1), noise)[1]


def squares(weights: jax.Array, x: jax.Array) -> jax.Array:
    return jnp.var(x[1:] - curve(weights, x[:-1]))


def ranks(weights: jax.Array, x: jax.Array) -> jax.Array:
    # The right residuals are independent of the directions in which the curve can move.
    directions = jax.jacfwd(curve)(jax.lax.stop_gradient(weights), x[:-1, 0])
    return jv.rank_loss(x[1:] - curve(weights, x[:-1]), lags=1, instruments=directions)


def train(loss: Loss, weights: jax.Array, x: jax.Array, steps: int) -> jax.Array:
    optimiser = optax.adam(optax.cosine_decay_schedule(0.04, steps))

    def step(state: tuple[jax.Array, optax.OptState], _: None) -> tuple[tuple, None]:
        updates, moments = optimiser.update(jax.grad(loss)(state[0], x), state[1])
        return (optax.apply_updates(state[0], updates), moments), None

    return jax.lax.scan(step, (weights, optimiser.init(weights)), length=steps)[0][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("output"))
    parser.add_argument("--quick", action="store_true", help="train on two data sets, not twelve")
    args = parser.parse_args()

    series = jax.vmap(simulate)(jax.random.split(jax.random.key(0), 2 if args.quick else 12))
    start = jnp.array([0.6, 1.3, 0.0])
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels, past = figure.subplots(1, 2, sharey=True), np.linspace(-2, 2, 200)
    for panel, (name, loss) in zip(
        panels, {"Least squares": squares, "Rank loss": ranks}.items(), strict=True
    ):
        fitted = jax.jit(jax.vmap(lambda x, loss=loss: train(loss, start, x, 80)))(series)
        curves = jax.vmap(curve, (0, None))(fitted, past)
        error = np.sqrt(np.mean((curves - curve(TRUTH, past)) ** 2))
        panel.plot(past, curves.T, color="C0", alpha=0.5, linewidth=1)
        panel.plot(past, curve(TRUTH, past), "k--", label="truth")
        panel.set(title=f"{name}: error {error:.3f}", xlabel="previous value")
        print(f"{name}: root mean squared error of the curve {error:.3f}")
    panels[0].legend()
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "nonlinear_training.png")


if __name__ == "__main__":
    main()
