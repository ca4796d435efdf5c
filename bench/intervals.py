"""How often forecast intervals and response bands hold the truth, for the paper's VAR(1)."""

import argparse
import warnings
from collections import defaultdict

import jax
import numpy as np

import jaxvarma as jv
from jaxvarma._study.laws import Law

AR = np.array([[0.2, 0.3], [-0.6, 1.1]])
BURN_IN = 500
HORIZON = 8


def true_dynamics(law: Law) -> dict[str, np.ndarray]:
    """Responses at horizons 0 … HORIZON and shares at 1 … HORIZON, in closed form."""
    plain = np.array([np.linalg.matrix_power(AR, h) for h in range(HORIZON + 1)])
    orthogonal = plain @ np.linalg.cholesky(law.covariance)
    variances = (orthogonal[:-1] ** 2).cumsum(axis=0)
    return {
        "responses": plain,
        "cumulative": plain.cumsum(axis=0),
        "orthogonal": orthogonal,
        "variance shares": variances / variances.sum(axis=2, keepdims=True),
    }


def hits(
    x: np.ndarray, method: str, alpha: float, truth: dict[str, np.ndarray], seed: int
) -> dict[str, float]:
    """The share of each kind of interval that covers, from all but the last rows of x."""
    results, future = jv.fit(x[:-HORIZON], 1, method), x[-HORIZON:]
    forecast = results.forecast(HORIZON, alpha=alpha, seed=seed)
    inside = (forecast.lower <= future) & (future <= forecast.upper)
    found = {"forecast, 1 step": inside[0].mean(), f"{HORIZON} steps": inside[-1].mean()}
    bands = {
        "responses": results.irf(HORIZON, alpha=alpha),
        "cumulative": results.irf(HORIZON, cumulative=True, alpha=alpha),
        "orthogonal": results.irf(HORIZON, orthogonal=True, alpha=alpha),
        "variance shares": results.fevd(HORIZON, alpha=alpha),
    }
    for kind, band in bands.items():
        # Entries that the model fixes, such as the impact of a unit shock, cannot miss.
        estimated = band.stderr > 1e-12
        found[kind] = ((band.lower <= truth[kind]) & (truth[kind] <= band.upper))[estimated].mean()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=300)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--laws", nargs="+", default=["normal", "mixture", "skew-t3"])
    parser.add_argument("--methods", nargs="+", default=["vdw", "qmle"])
    parser.add_argument("--alpha", type=float, default=0.1)
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")

    @jax.jit
    def simulate(law: Law, index: int) -> jax.Array:
        shocks = law.sample(jax.random.key(index), BURN_IN + args.n + HORIZON)
        return jv.simulate(jv.Varma(AR[None]), shocks)[BURN_IN:]

    print(f"Coverage of {1 - args.alpha:.0%} intervals, n = {args.n}, over {args.replications}")
    print("replications and every entry, with Monte Carlo standard errors.\n")
    cases = [(name, method) for name in args.laws for method in args.methods]
    for row, (name, method) in enumerate(cases):
        law, covered = Law.preset(name), defaultdict(list)
        truth = true_dynamics(law)
        for index in range(args.replications):
            x = np.asarray(simulate(law, index))
            for kind, share in hits(x, method, args.alpha, truth, index).items():
                covered[kind].append(share)
        if not row:
            print(f"| Law | Method | {' | '.join(covered)} |\n{'|---' * (len(covered) + 2)}|")
        cells = [f"{np.mean(v):.3f} ± {np.std(v) / len(v) ** 0.5:.3f}" for v in covered.values()]
        print(f"| {name} | {method} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
