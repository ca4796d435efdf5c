# %% [markdown]
# # Forecasting US output, prices and interest rates
#
# Which method should I trust, what does it expect, and what if rates take another path?

# %%
import numpy as np

import jaxvarma as jv

data = jv.read("../data/macro.csv", columns=["gdp", "cpi", "rate"])
data.tail()

# %% [markdown]
# ## Compare methods on the past
#
# Keep the series in their own units, and say how to transform them. Forecasts then come back in
# those units. The backtest forecasts each quarter from 1985 on, from the quarters before it.
# A ratio below 1 beats the first method, a VAR by least squares.

# %%
form = {"log": ["gdp", "cpi"], "diff": True}
methods = {
    "least squares": {"method": "qmle", "order": 4},
    "auto": {"method": "auto", "shrink": True},
}
backtest = jv.backtest(data, (2, 1), methods, start="1985", refit=8, **form)
backtest

# %% [markdown]
# Where a line rises, `auto` is making the smaller errors.

# %%
figure = backtest.plot()

# %% [markdown]
# ## Fit and forecast
#
# Suppose that it is the end of 2007. The heading says what `auto` chose for these data.

# %%
known = data[:"2007"]
results = jv.fit(known, (2, 1), "auto", shrink=True, **form)
results

# %%
forecast = results.forecast(8, alpha=0.1)
forecast

# %%
figure = forecast.plot()

# %% [markdown]
# ## What if the rate falls?
#
# A scenario fixes some future values, and `None` leaves one free. The p-value below the table says
# how often the model's own paths stray as far.

# %%
results.forecast(4, alpha=0.1, given={"rate": [2.0, 1.5, None, 1.0]})

# %% [markdown]
# ## New rows arrive, some before others
#
# Prices and the rate are published before output. `apply` keeps the estimates, and the forecast
# starts with the missing value. The published ones stay as they are, and sharpen it.

# %%
ragged = data[:"2008"].copy()
ragged.loc["2008-10-01", "gdp"] = np.nan
tolerant = jv.fit(known, (2, 1), "auto", shrink=True, missing="drop", **form)
tolerant.apply(ragged).forecast(3, alpha=0.1)

# %% [markdown]
# ## A mistyped value
#
# A recording error leaves no trace in later rows, as a shock would. So `auto` can find it.

# %%
mistyped = known.copy()
mistyped.loc["1995-04-01", "gdp"] *= 1.1
print("The true value:", known.loc["1995-04-01", "gdp"])
jv.fit(mistyped, (2, 1), "auto", shrink=True, **form).outliers
