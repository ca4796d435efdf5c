"""How much each observation moves the estimate: the R-estimator against the QMLE.

The gradient of a coefficient in the data is that estimate's empirical influence function.
"""

import argparse
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxvarma as jv

MODEL = jv.Varma([[[0.5, 0.2], [-0.3, 0.4]]])
OUTLIERS = [40, 95, 160]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("output"))
    out = parser.parse_args().out

    x = np.array(jv.simulate(MODEL, np.random.default_rng(0).normal(size=(200, 2))))
    x[OUTLIERS, 0] += [9, -8, 10]
    estimators = {
        "QMLE": lambda x: jv.qmle(x, 1),
        "R-estimator": lambda x: jv.r_estimate(x, 1, solver=jv.Sinkhorn()),
    }

    figure = Figure(figsize=(8, 6), layout="constrained")
    top, *panels = figure.subplots(3, sharex=True)
    top.plot(x, linewidth=0.8)
    top.plot(OUTLIERS, x[OUTLIERS, 0], "rx")
    top.set_title("Two series, with three recording errors")
    panels[1].sharey(panels[0])
    for panel, (name, estimator) in zip(panels, estimators.items(), strict=True):
        coefficient = jax.value_and_grad(lambda x, fit=estimator: fit(x).model.ar[0, 0, 0])
        value, gradient = jax.jit(coefficient)(x)
        influence = np.linalg.norm(gradient, axis=1)
        panel.bar(np.arange(len(x)), influence, width=1)
        panel.bar(OUTLIERS, influence[OUTLIERS], width=1, color="red")
        panel.set(title=f"{name}: A[0, 0] = {value:.2f} (true 0.5)", ylabel="size of the gradient")
        relative = influence[OUTLIERS].mean() / np.median(influence)
        print(f"{name}: estimate {value:.3f}; an outlier weighs {relative:.1f} ordinary rows")
    panels[1].set_xlabel("observation")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "influence.png")


if __name__ == "__main__":
    main()
