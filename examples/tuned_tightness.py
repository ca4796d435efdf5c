"""Tune the prior's tightness by the gradient of forecast error on rows that the fit did not see."""

import argparse
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import jaxvarma as jv

LAGS, TRAINING_ROWS = 4, 120


def forecast_error(log_tightness: jax.Array, x: jax.Array) -> jax.Array:
    """The mean squared error one step ahead, in each series' standard deviations."""
    options = {"intercept": True, "conditional": True, "shrink": jnp.exp(log_tightness)}
    estimate = jv.r_estimate(x[:TRAINING_ROWS], LAGS, "adaptive", **options)
    later = np.arange(TRAINING_ROWS, len(x))
    histories = x[later[:, None] + np.arange(-LAGS, 0)]
    forecasts = jax.vmap(lambda history: jv.predict(estimate, history, 1)[0])(histories)
    return (((x[later] - forecasts) / x.std(axis=0)) ** 2).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("output"))
    parser.add_argument("--quick", action="store_true", help="take 15 steps, not 60")
    args = parser.parse_args()

    jax.config.update("jax_enable_x64", True)
    levels = jv.read(
        Path(__file__).parent / "data/macro.csv", columns=["gdp", "consumption", "cpi"]
    )
    x, steps = jnp.diff(jnp.log(levels.to_numpy()), axis=0), 15 if args.quick else 60
    evaluate = jax.jit(jax.value_and_grad(forecast_error))
    at, optimiser, path = (
        jnp.log(jnp.float64(3)),
        optax.adam(optax.cosine_decay_schedule(0.4, steps)),
        [],
    )
    state = optimiser.init(at)
    for _ in range(steps):
        error, gradient = evaluate(at, x)
        path.append((np.exp(at), error))
        move, state = optimiser.update(gradient, state)
        at += move
    for label, (tightness, error) in [("From", path[0]), ("To", path[-1])]:
        print(f"{label} tightness {tightness:.2f}: mean squared error {error:.3f}")

    figure = Figure(figsize=(6, 4), layout="constrained")
    panel = figure.subplots()
    panel.semilogx(*np.transpose(path), "o-")
    panel.set(xlabel="tightness", ylabel="mean squared error", title="Steps of Adam")
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "tuned_tightness.png")


if __name__ == "__main__":
    main()
