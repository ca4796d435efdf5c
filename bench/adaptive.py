"""Efficiency and coverage of adaptive scores, beside van der Waerden's and the bound."""

import argparse
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from common import PAPER_LAWS, heading, ratio, row, var1, varma11

import jaxvarma as jv


def banana(key: jax.Array, n: int) -> jax.Array:
    z = jax.random.normal(key, (n, 2))
    return z.at[:, 1].add(0.7 * (z[:, 0] ** 2 - 1))


def ring(key: jax.Array, n: int) -> jax.Array:
    z = jax.random.normal(key, (2, n, 2))
    return z[0] / jnp.linalg.norm(z[0], axis=1, keepdims=True) + 0.3 * z[1]


# The last four played no part in the design of the score.
OTHER_LAWS = {
    "banana": banana,
    "ring": ring,
    "Laplace margins": lambda key, n: jax.random.laplace(key, (n, 2)),
    "uniform margins": lambda key, n: jax.random.uniform(key, (n, 2)) - 0.5,
    "log-normal margins": lambda key, n: (
        jnp.exp(jax.random.normal(key, (n, 2)) / 2) - np.exp(1 / 8)
    ),
}


def cases() -> Iterator[tuple[jv.Varma, int, str, Any]]:
    """(model, n, the law's name, the law)."""
    for name in PAPER_LAWS:
        yield var1(), 1000, name, jv.Law.preset(name)
    for name, sampler in OTHER_LAWS.items():
        yield var1(), 1000, name, sampler
    for name in ("normal", "mixture", "skew-t3"):
        yield varma11(), 1000, name, jv.Law.preset(name)
    for name in ("normal", "mixture", "additive-outliers"):
        yield var1(), 300, name, jv.Law.preset(name)
    for d in (5, 8):
        for name in ("normal", "t3"):
            yield var1(d), 300, name, jv.Law.preset(name, d)


def bound(model: jv.Varma, law: jv.Law) -> float:
    """The QMLE's asymptotic MSE over the Cramér-Rao bound."""

    def least_mse(density: jv.Law) -> float:
        draws = density.sample(jax.random.key(1), 1_000_000)
        cov = jv.cramer_rao_bound(model, density.log_density, draws, 1, covariance=law.covariance)
        return float(np.trace(cov))

    return least_mse(jv.Law.normal(law.covariance)) / least_mse(law)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    jax.config.update("jax_enable_x64", True)
    heading(
        f"QMLE's MSE over each estimator's, {replications} replications; a quarter of "
        "that for laws that are not the paper's",
        *("order", "d", "n", "law", "van der Waerden", "adaptive", "bound"),
        *("adaptive's coverage", "failures (vdW, adaptive)"),
    )
    for model, n, name, law in cases():
        methods = ("qmle", "vdw", "adaptive")
        count = replications // 4 if name in OTHER_LAWS else replications
        table = jv.monte_carlo(jax.random.key(0), model, law, n, count, methods).summary()
        vdw, adaptive = table.loc["vdw"], table.loc["adaptive"]
        has_bound = isinstance(law, jv.Law) and name != "additive-outliers"
        row(
            *(model.order, model.ar.shape[-1], n, name, ratio(vdw), ratio(adaptive)),
            f"{bound(model, law):.2f}" if has_bound else "",
            f"{adaptive.coverage:.3f}",
            f"{vdw.failures:.0f}, {adaptive.failures:.0f}",
        )


if __name__ == "__main__":
    main()
