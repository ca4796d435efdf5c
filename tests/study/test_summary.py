import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxvarma as jv
from jaxvarma._base.canvas import save_figure
from jaxvarma._study.study import Study

MODEL = jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]])
THETA = np.array([0.2, -0.6, 0.3, 1.1])


def study_of(status=None, **errors):
    return Study(
        MODEL,
        {label: THETA + error for label, error in errors.items()},
        {label: np.ones_like(error) for label, error in errors.items()},
        {label: np.zeros(len(error), int) for label, error in errors.items()} | (status or {}),
    )


@pytest.fixture
def failing():
    vdw = np.array([[0.5], [-0.5], [100], [np.nan]]) * np.ones(4)
    codes = np.array([0, 0, jv.Status.RUNAWAY, jv.Status.SINGULAR])
    return study_of({"vdw": codes}, vdw=vdw, qmle=np.array([[1.0], [1], [1], [3]]) * np.ones(4))


def test_a_runaway_counts_in_full_and_a_missing_estimate_is_reported(failing):
    row = failing.summary().loc["vdw"]
    assert (row.failures, row.used) == (2, 3)
    assert row.mse_ratio == pytest.approx(3 / 10_000.5)
    assert row.mse == pytest.approx(4 * 10_000.5 / 3)
    assert (row.bias_ar1_2_1, row.coverage) == pytest.approx((100 / 3, 2 / 3))
    row = failing.summary(only_ok=True).loc["vdw"]
    assert (row.failures, row.used, row.mse_ratio, row.coverage) == pytest.approx((2, 2, 4, 1))


def test_the_ratios_standard_error_matches_its_spread_over_studies():
    rng, rows = np.random.default_rng(0), []
    for _ in range(300):
        shared, own = rng.normal(size=(2, 200, 4))
        rows.append(study_of(qmle=shared + own / 2, vdw=shared).summary().loc["vdw"])
    rows = pd.DataFrame(rows)
    assert rows.mse_ratio.mean() == pytest.approx(1.25, rel=0.01)
    assert rows.mse_ratio_se.mean() == pytest.approx(rows.mse_ratio.std(), rel=0.15)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(factor=st.floats(0.01, 100))
def test_scaled_errors_give_an_exact_ratio(factor):
    errors = np.random.default_rng(0).normal(size=(9, 4))
    row = study_of(a=errors, b=factor * errors).summary(baseline="b").loc["a"]
    assert row.mse_ratio == pytest.approx(factor**2)
    assert row.mse_ratio_se < 1e-9 * row.mse_ratio


def test_a_method_that_always_fails_has_a_row_and_a_panel(tmp_path):
    study = study_of({"b": np.ones(3, int)}, a=np.eye(3, 4), b=np.full((3, 4), np.nan))
    row = study.summary().loc["b"]
    assert (row.failures, row.used) == (3, 0) and np.isnan(row.mse_ratio)
    save_figure(study.plot(), tmp_path / "boxes.png", overwrite=False)


def test_files_and_panels_follow_the_coefficients(failing, tmp_path):
    failing.to_csv(tmp_path / "summary.csv")
    read = pd.read_csv(tmp_path / "summary.csv", index_col="method")
    pd.testing.assert_frame_equal(read, failing.summary())
    with pytest.raises(FileExistsError):
        failing.to_csv(tmp_path / "summary.csv")
    fits = failing.to_frame().set_index(["method", "replication"])
    assert (fits.status["vdw", 2], fits.ar1_2_1["vdw", 2]) == ("RUNAWAY", 99.4)
    figure = failing.plot()
    assert [panel.get_title() for panel in figure.axes][:2] == ["ar1_1_1", "ar1_1_2"]
    assert [panel.lines[-1].get_ydata()[0] for panel in figure.axes] == [0.2, 0.3, -0.6, 1.1]
    save_figure(figure, tmp_path / "boxes.png", overwrite=False)
