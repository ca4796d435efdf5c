"""The ways to give a scenario, ragged ends in frames and files, and idle regressors."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxvarma as jv
from jaxvarma._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")
NEXT = pd.date_range("2011-07", periods=4, freq="QS")
PATH = [1.0, None, 2.0]


@pytest.mark.parametrize(
    "given",
    [
        {1: np.array([1, np.nan, 2, np.nan, np.nan])},
        {"ca": (1, pd.NA, 2), "us": []},
        {"ca": pd.Series([2, 1], NEXT[[2, 0]])},
        {"ca": {"2011Q3": 1, "2012Q1": 2}},
        pd.Series(PATH, NEXT[:3].to_period(), name="ca"),
        pd.DataFrame({"ca": PATH, "uk": None}, NEXT[:3] + pd.offsets.QuarterEnd()),
        pd.DataFrame({"date": NEXT[:3], "ca": PATH})[::-1],
        pd.DataFrame({"ca": PATH}),
        pd.DataFrame({"step": [3, 1], "ca": [2, 1]}),
        np.array([[None] * 3, PATH, [None] * 3], float).T,
    ],
)
def test_ways_to_give_a_scenario(var, given):
    assert_array_equal(
        var.forecast(4, given=given).upper, var.forecast(4, given={"ca": PATH}).upper
    )


def test_one_value_and_none(var, growth):
    for given in ({"ca": 1}, pd.Series({"ca": 1.0})):
        assert var.forecast(2, given=given).values[0, 1] == 1
    for given in ({}, {"ca": [None]}):
        assert_array_equal(var.forecast(2, given=given).upper, var.forecast(2).upper)
    undated = jv.fit(growth.reset_index(drop=True), 1, "qmle")
    assert undated.forecast(3, given={"ca": pd.Series([5.0], [126])}).values[1, 1] == 5
    with pytest.raises(ValueError, match="the data have none"):
        undated.forecast(3, given=pd.DataFrame({"ca": 1}, NEXT))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"ca": [1e5, -1]}, r"-1 for ca at step 2 \(2011-10-01\), which is impossible"),
        ({"ca": [np.inf]}, "'ca'"),
        ({"ca": ["high"]}, "'ca'"),
        ({"oil": [1]}, "no series 'oil'"),
        (pd.DataFrame({"oil": [1.5]}), "no series 'oil'"),
        ({"ca": [1] * 5}, "step 5, but the forecast ends at step 4"),
        ({"ca": [1], 1: [2]}, "twice"),
        ({"ca": [[1, 2]]}, "one value a step"),
        ([1, 2], "must name its series"),
        (pd.DataFrame({"ca": 1.0}, NEXT.shift(-1)), "2011-04-01, which is none of the periods"),
        (pd.DataFrame({"ca": 1.0}, pd.date_range("2011-07", periods=6, freq="MS")), "frequency"),
    ],
)
def test_faulty_scenarios_are_refused_by_name(gdp, given, words):
    with pytest.raises(ValueError, match=words):
        jv.fit(gdp, 1, "qmle", log=True, diff=True).forecast(4, given=given)


@pytest.fixture
def ragged(growth):
    data = growth.copy()
    data.iloc[-2:, 0] = data.iloc[-1, 1] = np.nan
    return data


def test_published_values_are_kept_and_later_ones_sharpen_earlier_steps(ragged, growth):
    results = jv.fit(ragged, 2, "qmle", missing="drop")
    scenario = jv.fit(growth[:-2], 2, "qmle").forecast(3, given=ragged[-2:])
    assert_allclose(results.forecast(3).upper, scenario.upper)
    assert_allclose(results.forecast(1).values, scenario.values[:1])
    assert results.forecast(3, given=ragged[-2:]).scenario is None
    with pytest.raises(ValueError, match=r"9 for us at step 1 .* already hold"):
        results.forecast(3, given={"us": [9]})


def test_a_ragged_end_brings_its_own_regressors(ragged, regressors):
    results = jv.fit(ragged, 1, "qmle", exog=regressors["oil"], missing="drop")
    whole = results.forecast(3, exog=[*regressors["oil"][-2:], 1.0]).values
    assert_allclose(results.forecast(3, exog=pd.Series([1.0], NEXT[:1], name="oil")).values, whole)
    assert_allclose(results.forecast(2).values, whole[:2])
    with pytest.raises(ValueError, match="needs the next"):
        results.forecast(3)


@pytest.mark.parametrize("missing", ["raise", "drop"])
@pytest.mark.parametrize("calendar", ["quarters", "holidays", "none"])
def test_files_keep_what_reading_trims(ragged, tmp_path, missing, calendar):
    if calendar == "holidays":
        ragged.index = pd.bdate_range("2020", periods=127, name="date").delete([30, 125])
    dated = calendar != "none"
    ragged = ragged if dated else ragged.reset_index(drop=True)
    right = jv.fit(ragged, 1, "qmle", missing="drop", trend=True).forecast(3)
    assert right.index[:2].equals(ragged.index[-2:])
    files = [tmp_path / f"{name}.csv" for name in (ragged if dated else ["all"])]
    for file in files:
        (ragged[file.stem].dropna() if dated else ragged).to_csv(file, index=dated)
    frame = jv.read(*files, missing=missing)
    jv.fit(frame, 1, "qmle", missing=missing, trend=True).save(tmp_path / "fit.json")
    found = jv.load(tmp_path / "fit.json").forecast(3)
    assert list(found.index) == list(right.index)
    assert_allclose(found.upper, right.upper)
    for other in (
        frame[:-1],
        2 * frame,
        *([jv.read(*files, end=frame.index[-1])] if dated else []),
    ):
        assert jv.fit(other, 1, "qmle").forecast(1).paths.std(axis=0).min() > 0.1


@pytest.mark.slow
def test_a_joint_region_is_of_the_free_series(var):
    forecast = var.forecast(2, given={"uk": [2.0], "ca": [None, 1], "us": [None, 1]})
    points = forecast.paths[-2000:, 0]
    ranks = forecast.rank(points)
    assert np.mean(ranks <= 0.9) == pytest.approx(0.9, abs=0.03)
    assert_array_equal(forecast.rank(pd.DataFrame(points[:, 1:], columns=["ca", "us"])), ranks)
    assert forecast.plot_region().axes[0].get_xlabel() == "ca"
    with pytest.raises(ValueError, match="value of uk is known or given"):
        forecast.plot_region(1, ["uk", "us"])
    with pytest.raises(ValueError, match="no region"):
        forecast.rank([1, 1], 2, ["ca", "us"])


@pytest.fixture
def command(growth, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    growth.to_csv("data.csv")

    def run(line, status=0):
        assert main(line.split()) == status, capsys.readouterr().err
        printed = capsys.readouterr()
        return (
            printed.err if status else json.loads(printed.out) if "--json" in line else printed.out
        )

    return run


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("date,ca\n2011Q3,1\n2011Q4,2\n2012Q1,3\n", {"ca": [1, 2, 3]}),
        ("date,CA,us\n2011-09-30,,0.5\n2012-03-31,1.5,\n", {"ca": [None, None, 1.5], "us": 0.5}),
        ("date;ca;uk\n2011-10-01;1,5;\n", {"ca": [None, 1.5]}),
        ("ca\n1\nNA\n2\n", {"ca": PATH}),
        ("ca,us\n,\n1,1\n", {"ca": [None, 1], "us": [None, 1]}),
        (",ca\n0,\n1,1.5\n", {"ca": [None, 1.5]}),
        ('ca\n1\n""\n2\n', {"ca": PATH}),
        ("ca\n1\n2\n3\n", {"ca": [1, 2, 3]}),
        ("step,ca\n3,2\n", {"ca": [None, None, 2]}),
    ],
)
def test_both_commands_read_a_scenario(command, var, tmp_path, text, given):
    (tmp_path / "given.csv").write_text(text)
    flags, right = "--given given.csv --quantiles 0.1,0.9 --json", var.forecast(3, given=given)
    first = command(f"fit data.csv --order 2 --method qmle --forecast 3 --save fit.json {flags}")
    for found in (first["forecast"], command(f"forecast fit.json --steps 3 {flags}")["forecast"]):
        assert_allclose(found["values"], right.values)
        assert_allclose(found["quantiles"]["values"], right.quantiles([0.1, 0.9]))
        assert found["scenario"]["pvalue"] == pytest.approx(right.scenario.pvalue)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ca,oil\n1,2\n", "column 'oil'"),
        ("ca\n1\n\n2\n", "empty lines"),
        ("ca\n\n1\n2\n", "empty lines"),
        ("ca,us\n1,2\nhigh,3\n2,1\n", "'ca'"),
        ("date,ca\n2030Q1,1\n", "none of the periods"),
    ],
)
def test_a_faulty_file_is_refused_before_the_fit(command, tmp_path, text, words):
    (tmp_path / "given.csv").write_text(text)
    assert words in command(
        "fit data.csv --order 1 --forecast 3 --given given.csv --save f.json", 2
    )
    assert not (tmp_path / "f.json").exists()


def test_flags_for_sizes_and_levels(command, growth):
    found = command(
        "fit data.csv --diff --order 1 --method qmle --identify signs --sign up uk + --horizons 3 "
        "--sign-levels --history --history-levels --irf 2 --draws 0 --size up uk -0.25 --json"
    )
    results = jv.fit(growth, 1, "qmle", diff=True)
    right = results.identify("signs", signs={"up": {"uk": 1}}, horizons=3, levels=True)
    assert_allclose(found["irf"]["values"], right.irf(2, size={"up": (0, -0.25)}, draws=0).values)
    assert_allclose(found["history"]["baseline"], right.history(levels=True).baseline)
    for flag in (
        "--size a b 1",
        "--sign-levels",
        "--history-levels",
        "--given x",
        "--quantiles .5",
    ):
        assert "needs" in command(f"fit data.csv {flag}", 2)


@pytest.mark.parametrize(
    ("method", "order", "options"),
    [
        ("qmle", 1, {}),
        ("qmle", 1, {"window": 40, "refit": 3, "steps": 2}),
        ("qmle", (0, 1), {"refit": 9, "seasonal": True, "intercept": False}),
        ("auto", 1, {"refit": 9}),
        ("vdw", 1, {"refit": 9, "exclude": "2003Q1"}),
    ],
)
def test_a_backtest_goes_on_where_a_regressor_does_not_vary(growth, method, order, options):
    """A pulse, a step that is later all ones, and a copy of a regressor that departs from it."""
    rows, oil = np.arange(125), np.random.default_rng(0).normal(size=125)
    exog = {"event": rows == 91, "step": rows > 70, "oil": oil, "gas": oil * (rows < 100)}
    exog = pd.DataFrame(exog, growth.index, dtype=float)
    exog["event"] += (rows == 110) * ("exclude" in options)
    found = jv.backtest(growth, order, method, exog=exog, start=growth.index[65], **options)
    assert found.failures.empty
    assert np.isfinite(found.forecasts[method][:, 0]).all()
    form = {k: v for k, v in options.items() if k in ("seasonal", "intercept")}
    first = growth[65 - options.get("window", 65) : 65]
    right = jv.fit(first, order, method, exog=exog["oil"], **form).forecast(1, exog=oil[65:66])
    assert_allclose(found.forecasts[method][0, :1], right.values, atol=1e-6)


def test_a_regressor_that_never_varies_is_still_refused(growth):
    with pytest.raises(ValueError, match="'zero' is constant"):
        jv.backtest(growth.assign(zero=0.0), 1, "qmle", exog="zero")
