"""One fit, and all that follows it, runs on NumPy."""

import pickle
import warnings

import numpy as np
import pytest

import jaxvarma as jv
from jaxvarma._base.catalogue import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("method", METHODS)
def test_an_analysis_compiles_nothing(gdp, compilations, method, tmp_path):
    data, order = (
        gdp.assign(oil=np.cos(np.arange(len(gdp)) ** 2)),
        (1, int(METHODS[method].fits_ma)),
    )
    data.iloc[50, 0] = np.nan
    form = {"log": True, "diff": True, "trend": True, "seasonal": True, "missing": "drop"}
    form |= {"exclude": "1999Q1", "exog": ["oil"]}
    with compilations() as seen:
        jv.select_order(data, (1, 1), **form)
        results = jv.fit(data, order, method, **form)
        results.summary(), results.test_whiteness(), results.test_order()
        results.test_causality("uk"), results.test_volatility()
        results.irf(4, orthogonal=True), results.fevd(4), results.forecast(2, exog=np.zeros(2))
        results.apply(data[8:]), results.identify().history(), results.identify("independent")
        results.save(tmp_path / "fit.json")
        jv.load(tmp_path / "fit.json").summary(), pickle.loads(pickle.dumps(results))
    assert not seen


@pytest.mark.parametrize(
    "options",
    [{"recipe": "paper"}, {"start": "rmlts"}, {"volatility": "garch", "shrink": True}],
    ids=str,
)
def test_options_and_short_batches_compile_nothing(reference_case, compilations, options):
    x, _ = reference_case("mixture-300")
    with compilations() as seen:
        jv.fit(x, 1, **options).identify().irf(2, draws=0)
        jv.backtest(x, 1, {"vdw": options}, start=297)
        jv.white_noise_test(x, permutations=9)
    assert not seen


def test_the_counter_sees_a_compilation(compilations):
    with compilations() as seen:
        jv.qmle(np.random.default_rng(0).normal(size=(23, 1)), 1)
    assert seen


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_fit_is_an_error_and_no_warning_of_numpys(growth, method):
    echo = growth.assign(us=growth["uk"].shift(fill_value=0))
    mask = np.arange(18).reshape(2, 3, 3) != 1  # A mask leaves the check to the estimator.
    with warnings.catch_warnings(action="error"), pytest.raises(ValueError, match="singular"):
        jv.fit(echo, 2, method, mask=mask)


def test_without_the_kernel_scipy_gives_the_same_fit(growth, compilations, monkeypatch):
    tied = np.round(growth)
    expected = [jv.fit(data, 1) for data in (growth, tied[["uk"]])]
    monkeypatch.setenv("JAXVARMA_NO_KERNEL", "1")
    with compilations() as seen:
        found = [jv.fit(data, 1) for data in (growth, tied[["uk"]])]
    assert not seen
    assert found[0].solver == "Exact (SciPy)"
    for ours, kernels in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours.ar, kernels.ar, atol=1e-9)
