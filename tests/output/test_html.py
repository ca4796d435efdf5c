"""What a notebook shows, read back by Python's own HTML parser."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv

NAMES = ["<i>a</i>", "b &amp; $c$", "</table><u>"]
LABEL = "<em>mine"
OUR_TAGS = {"div", "p", "b", "details", "summary", "table", "thead", "tbody", "tr", "th", "td"}


class Shown(HTMLParser):
    """The tags, the text, and each table's rows of data cells."""

    def __init__(self, result):
        super().__init__()
        self.tags, self.texts, self.tables = [], [], []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "tbody":
            self.tables.append([])
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
        elif tag == "td":
            self.tables[-1][-1].append("")

    def handle_data(self, text):
        self.texts.append(text)
        if self.lasttag == "td" and text.strip():
            self.tables[-1][-1][-1] = text

    def numbers(self, table):
        rows = filter(None, self.tables[table])
        return np.array([[float(cell.replace(",", "") or "nan") for cell in row] for row in rows])


@pytest.fixture(scope="module")
def named(growth):
    return growth.set_axis(NAMES, axis=1).rename_axis("<s>when")


@pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda fit, data: fit.forecast(2, given={NAMES[0]: [0.5]}),
        lambda fit, data: fit,
        lambda fit, data: jv.fit(data.cumsum(), 1, "qmle", cointegration=1),
        lambda fit, data: fit.irf(2),
        lambda fit, data: fit.identify("signs", signs={LABEL: {NAMES[0]: 1}}).fevd(2, draws=0),
        lambda fit, data: jv.backtest(data, 1, {LABEL: "qmle"}, start="2010"),
    ],
)
def test_names_stay_text(named, make):
    shown = Shown(make(jv.fit(named, 1, "qmle"), named))
    assert set(shown.tags) <= OUR_TAGS
    assert all(name in "".join(shown.texts) for name in NAMES)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e13])
def test_a_forecast_shows_each_series_beside_its_interval(gdp, unit):
    forecast = jv.fit(unit * gdp, 1, "qmle", log=True, diff=True).forecast(3)
    cells = Shown(forecast).numbers(0)
    for column, values in enumerate([forecast.values, forecast.lower, forecast.upper]):
        assert_allclose(cells[:, column::3], values, rtol=1e-4)


def test_a_fit_has_a_table_for_each_equation(var):
    cells = Shown(var).numbers(2)  # After the heading's, and the first equation's.
    assert_allclose(cells[:, :2].T, [var.params.iloc[:, 1], var.bse.iloc[:, 1]], atol=5e-5)


def test_responses_have_a_table_for_each_shock(var):
    responses = var.irf(4, orthogonal=True)
    shown = Shown(responses)
    assert len(shown.tables) == 3
    assert_allclose(shown.numbers(2)[:, ::3], responses.values[..., 2], atol=5e-4)
    assert_allclose(shown.numbers(1)[:, 2::3], responses.upper[..., 1], atol=5e-4)


def test_a_backtest_has_a_table_for_each_series(growth):
    backtest = jv.backtest(growth, 1, ["qmle"], start="2009", steps=2)
    expected = backtest.summary().xs("ca")
    cells = pd.DataFrame(Shown(backtest).numbers(1))
    assert_allclose(cells[[0, 5]], expected[["rmse", "coverage"]], atol=1e-3)


def test_a_long_table_loses_its_middle(var):
    assert Shown(var.forecast(200)).tags.count("tr") < 70
