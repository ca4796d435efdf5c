"""Size and power of the rank tests, beside the Gaussian tests', at n = 300."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from common import heading, row, var1
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import VAR

import jaxvarma as jv
from jaxvarma._estimation.design import as_sample
from jaxvarma._estimation.ranks import score_tests
from jaxvarma._estimation.ranks.scores import score_table
from jaxvarma._estimation.ranks.slope import draw_shifts

N, BURN_IN, LAGS, LEVEL = 300, 200, 10, 0.05
TESTS = ("portmanteau", "VAR(1) against VAR(2)", "white noise")
# Departures that no test finds every time: an omitted second lag, and an omitted first.
SECOND_LAG, FIRST_LAG = np.array([[0.1, 0.0], [0.1, -0.15]]), 0.15 * np.eye(2)


@jax.jit
def simulate(shocks: jax.Array, departure: float) -> tuple[jax.Array, jax.Array]:
    """A series for the two tests of a VAR(1), and one for the test of white noise."""
    lags = jnp.stack([var1().ar[0], departure * SECOND_LAG]), departure * FIRST_LAG[None]
    x, noise = (jv.simulate(jv.Varma(ar), shocks)[BURN_IN:] for ar in lags)
    return x, noise


def ranking(n: int) -> score_tests.RankOptions:
    grid = jv.make_grid(n, 2)
    table = score_table("vdw", grid, whitened=True)
    return score_tests.RankOptions(grid, jv.Exact(), table, draw_shifts(None, n, 2, float))


@jax.jit
def rank_p_values(x: jax.Array, noise: jax.Array) -> list[jax.Array]:
    """What the front door's three rank tests compute, as one optimised program."""
    fit = jv.r_estimate(x, 1, intercept=True, conditional=True)
    null, larger = (as_sample(x, p, intercept=True, conditional=True) for p in (1, 2))
    padded, second_lag = score_tests.pad_order(fit, (2, 0)), np.arange(8).reshape(2, 2, 2) >= 4
    found = (
        score_tests.rank_portmanteau(null, fit, ranking(N - 1), LAGS),
        score_tests.rank_restriction_test(larger, padded, second_lag, ranking(N - 2)),
        score_tests.rank_white_noise_test(noise, ranking(N), 3, 99, jax.random.key(0)),
    )
    return [test.pvalue for test in found]


def gaussian_p_values(x: np.ndarray, noise: np.ndarray) -> list[float]:
    """Ljung-Box, Wald and Ljung-Box, from statsmodels."""
    larger = VAR(x).fit(2)
    second = larger.params.ravel()[-4:]
    wald = second @ np.linalg.solve(np.asarray(larger.cov_params())[-4:, -4:], second)
    return [
        VAR(x).fit(1).test_whiteness(LAGS, adjusted=True).pvalue,
        stats.chi2.sf(wald, 4),
        VAR(noise).fit(0).test_whiteness(3, adjusted=True).pvalue,
    ]


def p_values(shocks: np.ndarray, departure: float) -> np.ndarray:
    """For each test, the rank version's p-value and the Gaussian version's."""
    series = [np.asarray(part) for part in simulate(shocks, departure)]
    found = np.column_stack([np.array(rank_p_values(*series)), gaussian_p_values(*series)])
    if np.isnan(found).any():
        raise RuntimeError("A test gave no p-value.")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    jax.config.update("jax_enable_x64", True)
    heading(
        f"Rejections at the {LEVEL:.0%} level, {replications} replications",
        *("law", "test", "rank: size", "Gaussian: size", "rank: power", "Gaussian: power"),
    )
    for name in ("normal", "mixture", "skew-t3"):
        draws = jv.Law.preset(name).sample(jax.random.key(0), replications * (N + BURN_IN))
        batch = np.asarray(draws).reshape(replications, -1, 2)
        size, power = (
            (np.array([p_values(shocks, departure) for shocks in batch]) <= LEVEL).mean(axis=0)
            for departure in (0.0, 1.0)
        )
        for test, shares in zip(TESTS, np.hstack([size, power]), strict=True):
            row(name, test, *(f"{share:.3f}" for share in shares))


if __name__ == "__main__":
    main()
