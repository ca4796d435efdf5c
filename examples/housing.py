"""The paper's real-data analysis: US housing starts and the mortgage rate, 1989 to 2016.

Download the series HOUST and MORTG from FRED (fred.stlouisfed.org) as CSV, and name both files.
"""

import argparse
import warnings
from pathlib import Path

import jaxvarma as jv

PAPERS_ORDER = (3, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("starts", type=Path, help="FRED's HOUST")
    parser.add_argument("mortgage", type=Path, help="FRED's MORTG")
    parser.add_argument("--out", type=Path, default=Path("output"))
    parser.add_argument("--quick", action="store_true", help="select among VARs only")
    args = parser.parse_args()

    data = jv.read(args.starts, args.mortgage, start="1989-01", end="2016-01")
    data = data.set_axis(["starts", "mortgage"], axis=1)
    data["starts"] /= 1000

    print(jv.select_order(data, (4, 0) if args.quick else (4, 2), criterion="aic", diff=True))
    print(f"What follows uses the paper's order, {PAPERS_ORDER}.\n")

    # A summary repeats the warnings of its fit.
    with warnings.catch_warnings(action="ignore"):
        fits = {
            method: jv.fit(data, PAPERS_ORDER, method, diff=True)
            for method in ("vdw", "spearman", "sign", "qmle")
        }
        fits["auto, shrunk"] = jv.fit(data, PAPERS_ORDER, "auto", diff=True, shrink=True)
    vdw = fits["vdw"]
    print(
        *(fits[name].summary() for name in ("vdw", "qmle", "auto, shrunk")), sep="\n\n", end="\n\n"
    )
    print(vdw.test_whiteness(12))
    print(vdw.test_causality("starts", "mortgage"))
    print(vdw.test_causality("mortgage", "starts"))

    responses = {method: results.irf(12) for method, results in fits.items()}
    print("\nLargest distance from the van der Waerden fit, in a coefficient and in a response:")
    for method, results in list(fits.items())[1:]:
        in_coefficients = (results.params - vdw.params).abs().max(axis=None)
        in_responses = abs(responses[method].values - responses["vdw"].values).max()
        print(f"  {method:<13} {in_coefficients:.3f}  {in_responses:.3f}")

    first, *others = responses.values()
    figures = {
        "housing_responses.png": first.plot(*others, labels=list(responses)),
        "housing_forecast.png": vdw.forecast(24, alpha=0.1).plot(),
    }
    args.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(args.out / name, dpi=110)
        print(f"Wrote {args.out / name}")


if __name__ == "__main__":
    main()
