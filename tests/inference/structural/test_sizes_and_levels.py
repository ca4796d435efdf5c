"""Shocks of a chosen size, and history and signs in levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


def test_a_size_holds_in_every_draw_and_leaves_the_other_shocks(var):
    structure = var.identify()
    unit, sized = (structure.irf(4, size=size, draws=50) for size in (None, {"ca": ("us", -0.25)}))
    assert_allclose(sized.values[..., 1], unit.values[..., 1] * -0.25 / structure.impact[2, 1])
    assert sized.lower[0, 2, 1] == sized.upper[0, 2, 1] == -0.25
    assert sized.stderr[0, 1, 1] > 0
    assert_allclose(sized.upper[..., ::2], unit.upper[..., ::2])
    assert_allclose(structure.irf(4, draws=50).upper, unit.upper)
    assert "ca moves us by -0.25" in repr(sized)


@pytest.mark.parametrize(
    ("size", "words"),
    [
        ({"us": ("uk", 1)}, "'us' does not move uk on impact"),
        ({"oil": ("uk", 1)}, "none of the shocks: uk, ca, us"),
        ({"uk": ("oil", 1)}, "no series 'oil'"),
        ({"uk": ("uk", np.nan)}, "a number other than 0"),
        ({"uk": ("uk", 1), 0: ("ca", 1)}, "twice"),
        ({"uk": 0.25}, "a series and its move"),
    ],
)
def test_faulty_sizes(var, size, words):
    with pytest.raises(ValueError, match=words):
        var.identify().irf(2, size=size)


def test_the_baseline_in_levels_is_the_forecast_from_the_first_rows(gdp):
    results = jv.fit(gdp, 1, "qmle", log=True, diff={"uk": 1, "ca": 2})
    history, logs = results.identify().history(levels=True), np.log(gdp.to_numpy())
    assert_allclose(history.baseline + history.values.sum(axis=2), logs[3:])
    path = list(logs[:3])
    for _ in history.index:
        x = [path[-1][0] - path[-2][0], np.diff(path[-3:], 2, axis=0)[0, 1], path[-1][2]]
        carried = [path[-1][0], 2 * path[-1][1] - path[-2][1], 0]
        path.append(results.intercept + results.ar[0] @ x + carried)
    assert_allclose(history.baseline, path[3:], rtol=1e-8)


def test_signs_in_levels_bind_the_levels_and_free_the_differences():
    """A jump in these levels is partly taken back, so the differences change sign."""
    rng = np.random.default_rng(0)
    data = 0.5 * rng.normal(size=(400, 2)).cumsum(axis=0) + rng.normal(size=(400, 2))
    results = jv.fit(data, 2, "qmle", diff=True)
    options = {"signs": {"up": {"y1": +1, "y2": +1}}, "horizons": 4}
    responses = results.identify("signs", **options, levels=True).irf(3, levels=True, draws=40)
    assert (responses.lower >= 0).all()
    with pytest.raises(ValueError, match="None of"):
        results.identify("signs", **options, rotations=5000)
