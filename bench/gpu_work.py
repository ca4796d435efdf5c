"""How the CUDA kernel's work grows with n, and how it is split into launches. Needs only c++.

These are counts on the host, not times on a GPU. The status is 1 if an answer is not certified, or
if the work grows 8-fold from n = 1000 to 2000.
"""

import argparse
import sys

import jax
from common import PAPER_LAWS, draw, heading, row
from emulator import measure

jax.config.update("jax_enable_x64", True)

MOST_GROWTH = 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laws", nargs="+", choices=PAPER_LAWS, default=["t3", "mixture"])
    parser.add_argument("--n", type=int, nargs="+", default=[300, 1000, 2000])
    parser.add_argument("--lanes", type=int, default=8)
    options = parser.parse_args()
    columns = "Gains a lane, 1e6", "Over n²", "Growth", "Launches", "Longest, 1e6", "Memory"
    heading(f"{options.lanes} cold couplings in the plane", "Law", "n", *columns, "Certified")
    within = True
    for law in options.laws:
        before = (0, float("nan"))
        for n in options.n:
            found, work = measure(draw(law, options.lanes * n).reshape(-1, n, 2))
            gains = work.gains / options.lanes
            growth, memory = gains / before[1], "shared" if work.shared_bytes > 1024 else "global"
            cells = gains / 1e6, gains / n**2, growth, work.launches, work.longest / 1e6, memory
            row(law, n, *cells, int(found.ok.sum()))
            within &= bool(found.ok.all())
            within &= (before[0], n) != (1000, 2000) or growth < MOST_GROWTH
            before = n, gains
    sys.exit(0 if within else "The kernel failed, or its work grew too fast.")


if __name__ == "__main__":
    main()
