"""Fit a smooth-transition autoregression, written as an Equinox module, with standard errors.

The shocks have two modes, which least squares cannot exploit and learned scores can.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import jaxvarma as jv


class Transition(eqx.Module):
    """The next row is linear in the last, plus a term that its second series switches on."""

    linear: eqx.nn.Linear
    height: jax.Array
    steepness: jax.Array
    switch: Callable[[jax.Array], jax.Array] = jnp.tanh

    def __call__(self, last: jax.Array) -> jax.Array:
        return self.linear(last) + self.height * self.switch(self.steepness * last[1])


def residuals(model: Transition, x: jax.Array) -> jax.Array:
    return x[1:] - jax.vmap(model)(x[:-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("output"))
    parser.add_argument("--quick", action="store_true", help="simulate 400 rows, not 1,000")
    args = parser.parse_args()

    start = Transition(eqx.nn.Linear(2, 2, key=jax.random.key(0)), jnp.ones(2), jnp.array(1.0))
    truth = eqx.tree_at(
        lambda model: (model.linear.weight, model.linear.bias, model.height, model.steepness),
        start,
        (jnp.array([[0.3, 0], [-0.5, 0.1]]), jnp.zeros(2), jnp.array([1.5, 0]), jnp.array(2.0)),
    )
    random, shape = np.random.default_rng(0), (400 if args.quick else 1000, 2)
    shocks = 0.55 * random.normal(size=shape) - 0.6 + 2.4 * (random.random(shape) < 0.25)
    _, x = jax.lax.scan(lambda last, shock: (truth(last) + shock,) * 2, jnp.zeros(2), shocks)

    fit = jv.r_estimate_model(residuals, start, x, "adaptive")
    print(jv.Status(int(fit.status)).name)
    print(f"steepness {fit.params.steepness:.2f} ± {fit.stderr.steepness:.2f}, in truth 2")
    print(f"height {fit.params.height[0]:.2f} ± {fit.stderr.height[0]:.2f}, in truth 1.5")

    figure, last = Figure(figsize=(6, 4), layout="constrained"), np.linspace([0, -3], [0, 3], 200)
    panel = figure.subplots()
    panel.plot(x[:-1, 1], x[1:, 0] - fit.params.linear.weight[0, 0] * x[:-1, 0], ".", color="0.8")
    for label, model, style in [("fit", fit.params, "C0"), ("truth", truth, "k--")]:
        panel.plot(last[:, 1], jax.vmap(model)(last)[:, 0], style, label=label)
    panel.set(xlabel="second series, last row", ylabel="first series, less its own lag")
    panel.legend()
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "equinox_model.png")


if __name__ == "__main__":
    main()
