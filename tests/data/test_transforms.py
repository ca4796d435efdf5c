"""Each series' transform, against pandas; and the way back to its levels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxvarma._data.observations import observe
from jaxvarma._inference.conditioning.kalman import System
from jaxvarma._inference.conditioning.linear_form import differences_left, to_levels, to_linear

BY_CODE = {
    1: lambda s: s,
    2: lambda s: s.diff(),
    3: lambda s: s.diff().diff(),
    4: np.log,
    5: lambda s: np.log(s).diff(),
    6: lambda s: np.log(s).diff().diff(),
    7: lambda s: (s / s.shift() - 1).diff(),
}


def continued(data, x):
    """The levels that follow the data, if the fitted series go on as x."""
    transforms, nothing = data.form.transforms, np.zeros((0, x.shape[1], x.shape[1]))
    system = System.integrated(nothing, nothing, differences_left(transforms))
    state = system.pack(to_linear(transforms, data.levels), nothing[:, 0])
    known = np.vstack([data.levels[-1], np.full(x.shape[:2], np.nan)])
    return to_levels(transforms, system.run(x, 0, state), known)


def random_case(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(np.exp(rng.normal(0, 0.1, (30, 4)).cumsum(axis=0)), columns=list("abcd"))
    return frame, dict(zip(frame, rng.integers(1, 8, 4).tolist(), strict=True))


@pytest.mark.parametrize("seed", range(20))
def test_codes_match_pandas_and_are_undone(seed):
    frame, codes = random_case(seed)
    data = observe(frame, codes=codes)
    expected = pd.DataFrame({name: BY_CODE[code](frame[name]) for name, code in codes.items()})
    assert_allclose(data.x, expected.dropna(), atol=1e-14)
    assert_allclose(continued(data.window(0, 22), data.x[-8:, :, None])[..., 0], frame[22:])


@pytest.mark.parametrize("code", BY_CODE)
def test_cumulated_responses_are_the_change_in_the_path_of_the_levels(code):
    data = observe(np.linspace(2, 3, 10) ** 2, codes={"y1": code})
    responses = 1e-7 * np.random.default_rng(0).normal(size=(6, 1, 1))
    flat = data.x[-1, 0] * (code in (1, 4)) + np.zeros_like(responses)
    scale = np.log if code > 3 else np.asarray
    change = scale(continued(data, flat + responses)) - scale(continued(data, flat))
    growth = data.levels[-1, 0] / data.levels[-2, 0] if code == 7 else 1
    assert_allclose(data.cumulated(responses), change * growth, rtol=1e-5, atol=1e-13)


@pytest.mark.parametrize(
    ("options", "codes"),
    [
        ({"log": True, "diff": 2}, (6, 6, 6, 6)),
        ({"log": np.True_, "diff": np.int64(1)}, (5, 5, 5, 5)),
        ({"log": ["a", "b"], "diff": {"a": 1, "b": 2, "c": True}}, (5, 6, 2, 1)),
        ({"log": "d", "diff": pd.Index(["a", "d"])}, (2, 1, 1, 5)),
        ({"codes": {"a": 7}, "log": ["b"]}, (7, 4, 1, 1)),
        ({"codes": pd.Series([5.0, 4, 3, 2, 1], list("abcde"))}, (5, 4, 3, 2)),
    ],
)
def test_spellings(options, codes):
    assert observe(random_case(0)[0], **options).form.transforms.codes == codes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"log": ["e"]}, "names 'e', which is none of the series: a, b"),
        ({"diff": {"a": 3}}, "from 0 to 2"),
        ({"log": ["a"], "exog": "a"}, "Regressors are never transformed"),
        ({"codes": True}, "no transformation code for a, b"),
        ({"codes": {"a": 8}}, "from 1 to 7"),
        ({"codes": {"A": 5}}, "names 'A'"),
        ({"codes": {"a": 5}, "diff": True}, "'a' has both"),
        ({"log": ["b"]}, "row 4 .*'b'.*no logarithm"),
        ({"codes": {"b": 7}}, "row 4 .*'b'.*no growth rate"),
    ],
)
def test_refusals(options, words):
    frame = random_case(0)[0]
    frame.loc[3, "b"] = 0
    with pytest.raises(ValueError, match=words):
        observe(frame, **options)


def test_the_transformation_in_words():
    data = observe(random_case(0)[0], log=["a", "b"], diff=["a", "b"])
    assert data.transformation == "first differences of logs (a, b) and levels (c, d)"
    assert data.undifferenced == "logs (a, b) and levels (c, d)"
