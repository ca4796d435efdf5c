"""Size and power of the rank tests, beside the Gaussian tests', at n = 300."""

import argparse
import warnings

import jax
import numpy as np
from common import heading, row, var1
from scipy import stats

import jaxvarma as jv

N, BURN_IN, LAGS, LEVEL = 300, 200, 10, 0.05
TESTS = ("portmanteau", "VAR(1) against VAR(2)", "white noise")
# Departures that no test finds every time: an omitted second lag, and an omitted first.
SECOND_LAG, FIRST_LAG = np.array([[0.1, 0.0], [0.1, -0.15]]), 0.15 * np.eye(2)


def p_values(shocks: np.ndarray, departure: float) -> list[list[float]]:
    """For each test, the rank version's p-value and the Gaussian version's."""
    models = jv.Varma([var1().ar[0], departure * SECOND_LAG]), jv.Varma([departure * FIRST_LAG])
    x, noise = (np.asarray(jv.simulate(model, shocks))[BURN_IN:] for model in models)
    ranked, gaussian = (jv.fit(x, order=1, method=method) for method in ("vdw", "qmle"))
    larger = jv.fit(x, order=2, method="qmle")
    second = np.ravel(larger.params)[-4:]
    wald = second @ np.linalg.solve(np.asarray(larger.cov_params())[-4:, -4:], second)
    constant = jv.fit(noise, order=0, method="qmle")
    return [
        [ranked.test_whiteness(LAGS).pvalue, gaussian.test_whiteness(LAGS).pvalue],
        [ranked.test_order().pvalue, stats.chi2.sf(wald, 4)],
        [jv.white_noise_test(noise, 3, permutations=99).pvalue, constant.test_whiteness(3).pvalue],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")  # A doubtful fit counts like any other.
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
