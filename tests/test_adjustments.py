"""Each empirical adjustment must lower what it is there to lower: see bench/adjustments.py."""

import sys
from pathlib import Path

import numpy as np
import pytest

from jaxvarma._estimation.independent import marginal_score
from jaxvarma._estimation.volatility.fit_scale import as_garch, first_guess

sys.path.append(str(Path(__file__).parents[1] / "bench"))
from adjustment_list import ADJUSTMENTS
from adjustments import compare

# These are kept for a property, and not for accuracy. They have their own tests below.
PROPERTIES = ["volatility: capped opening", "independent shocks: averaged ridges"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ADJUSTMENTS if name not in PROPERTIES])
def test_switching_it_off_does_harm(name):
    off, on = (each[ADJUSTMENTS[name].measure] for each in compare(ADJUSTMENTS[name]))
    assert (off - on).mean() > 0 and on.count() > 0.8 * len(on)


def test_a_wild_row_hardly_reaches_the_scales_before_it():
    z = np.random.default_rng(0).normal(size=(100, 2))
    wild, garch = z.copy(), as_garch(first_guess(2))
    wild[20] = 1_000
    assert (garch.scales(wild)[:21] < 2 * garch.scales(z)[:21]).all()


def test_the_choice_of_a_shocks_ridge_has_no_jump():
    rng = np.random.default_rng(0)
    normal, coins = rng.normal(size=200), rng.choice([-1, 1], 200)
    path = [np.cos(angle) * normal + np.sin(angle) * coins for angle in np.linspace(0, 1.2, 800)]
    shares = np.array([marginal_score._Fits.of(e).shares for e in path])
    fine, coarse = (abs(np.diff(shares[::step], axis=0)).max() for step in (1, 4))
    assert fine < coarse / 2
