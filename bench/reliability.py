"""Failures and interval coverage of the default recipe at n = 300."""

import argparse

import jax
import numpy as np
from common import heading, ratio, row, var1, varma11

import jaxvarma as jv

SCORES = ("vdw", "spearman", "sign")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    replications = parser.parse_args().replications
    jax.config.update("jax_enable_x64", True)
    heading(
        f"n = 300, {replications} replications; triples are for {', '.join(SCORES)}",
        *("order", "law", "vdw's MSE ratio", "coverage", "failures", "largest error"),
    )
    for model in (var1(), varma11()):
        for law in ("normal", "mixture", "skew-t3", "non-spherical"):
            methods = ("qmle", *SCORES)
            study = jv.monte_carlo(jax.random.key(0), model, law, 300, replications, methods)
            table = study.summary().loc[list(SCORES)]
            row(
                *(model.order, law, ratio(table.loc["vdw"])),
                ", ".join(f"{share:.3f}" for share in table.coverage),
                ", ".join(f"{count:.0f}" for count in table.failures),
                ", ".join(f"{np.abs(study.estimates[s] - model.theta).max():.2f}" for s in SCORES),
            )


if __name__ == "__main__":
    main()
