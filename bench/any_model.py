"""`r_estimate_model` on a regression and a nonlinear autoregression, against least squares.

Efficiency is least squares' median squared error over the estimator's: a geometric mean over all
the parameters, and then over all but the two intercepts, which ranks cannot improve.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from common import heading, row
from scipy import optimize

import jaxvarma as jv

jax.config.update("jax_enable_x64", True)
LAWS, SCORES = ("normal", "t3", "mixture"), ("vdw", "adaptive", "auto")
COEFFICIENTS = np.array([1.0, -0.5, 0.5, 2.0, 0.3, -1.0])
NONLINEAR = np.array([1.5, 1.0, 0.3, -0.5, 0.0, 0.0])


def shocks(law: str, random: np.random.Generator, n: int) -> np.ndarray:
    normal = random.normal(size=(n, 2))
    if law == "t3":
        return normal / np.sqrt(random.chisquare(3, (n, 1)) / 3)
    return normal if law == "normal" else 0.55 * normal - 0.6 + 2.4 * (random.random((n, 2)) < 0.25)


def regression(theta: Any, data: Any, xp: Any = jnp) -> Any:
    """Two responses, on two regressors and a constant."""
    return data[:, :2] - xp.hstack([data[:, 2:], xp.ones_like(data[:, :1])]) @ theta.reshape(3, 2)


def draw_regression(law: str, random: np.random.Generator) -> np.ndarray:
    data = np.hstack([np.zeros((300, 2)), random.normal(size=(300, 2))])
    data[:, :2] = shocks(law, random, 300) - regression(COEFFICIENTS, data, np)
    return data


def autoregression(theta: Any, x: Any, xp: Any = jnp) -> Any:
    first = theta[0] * xp.tanh(theta[1] * x[:-1, 1]) + theta[2] * x[:-1, 0]
    return x[1:] - xp.stack([first, theta[3] * x[:-1, 0]], axis=1) - theta[4:]


def draw_autoregression(law: str, random: np.random.Generator) -> np.ndarray:
    x = shocks(law, random, 601)
    for t in range(1, len(x)):
        x[t] += 1.5 * np.tanh(x[t - 1, 1]) + 0.3 * x[t - 1, 0], -0.5 * x[t - 1, 0]
    return x[100:]


def least_squares(fn: Callable[..., Any], truth: np.ndarray, data: np.ndarray) -> np.ndarray:
    """By SciPy, from the truth."""
    return optimize.least_squares(lambda theta: fn(theta, data, np).ravel(), truth).x


def main(replications: int) -> None:
    heading("Efficiency / coverage of 95% intervals", "Model", "Law", *SCORES, "Not ok")
    for name, fn, draw, truth in [
        ("Regression", regression, draw_regression, COEFFICIENTS),
        ("Nonlinear autoregression", autoregression, draw_autoregression, NONLINEAR),
    ]:
        start = np.full(len(truth), 0.5)
        for law in LAWS:
            random = np.random.default_rng(0)
            samples = [draw(law, random) for _ in range(replications)]
            plain = np.array(list(map(functools.partial(least_squares, fn, truth), samples)))
            cells, failed = [], []
            for score in SCORES:
                fits = [jv.r_estimate_model(fn, start, data, score) for data in samples]
                theta, errors = np.array([(fit.params, fit.stderr) for fit in fits]).swapaxes(0, 1)
                losses = [np.median((each - truth) ** 2, axis=0) for each in (plain, theta)]
                gains = np.log(losses[0] / losses[1])
                covered = np.mean(np.abs(theta - truth) < 1.96 * errors)
                cells.append(
                    f"{np.exp(gains.mean()):.2f}, {np.exp(gains[:-2].mean()):.2f} / {covered:.3f}"
                )
                failed.append(str(sum(not fit.ok for fit in fits)))
            row(name, law, *cells, ", ".join(failed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    main(parser.parse_args().replications)
