# %% [markdown]
# # What does monetary policy do?
#
# A structural VAR of US growth, inflation and the Treasury bill rate, from 1959 to 2007.

# %%
import jaxvarma as jv

data = jv.read("../data/macro.csv", columns=["gdp", "cpi", "rate"], end="2007")
form = {"log": ["gdp", "cpi"], "diff": ["gdp", "cpi"]}
jv.select_order(data, max_order=8, criterion="hqic", **form)

# %% [markdown]
# ## Fit, and check
#
# A year of lags is the custom. The shocks around 1980 were far larger than later ones, so we ask
# for errors that allow for that. `"auto"` in place of `"qmle"` would also favour the calm years.
#
# The fit warns that the rate is persistent. That makes the tests approximate.

# %%
results = jv.fit(data, 4, "qmle", cov="robust", **form)
results

# %%
print(results.test_whiteness())
print(results.test_volatility())
print(results.test_causality(caused="gdp", causing="rate"))

# %% [markdown]
# ## A recursive order
#
# Assume that output and prices do not react to the rate within the quarter. The shock is sized to
# raise the rate by a quarter of a point. The responses are of log output and log prices, so 0.01
# is 1%, and the 68% bands come from a bootstrap.

# %%
recursive = results.identify("recursive", order=["gdp", "cpi", "rate"])
bands = {"alpha": 0.32, "draws": 200}
responses = recursive.irf(16, levels=True, size={"rate": ("rate", 0.25)}, **bands)
figure = responses.plot()

# %% [markdown]
# In the last column, output falls, but prices rise. This is the "price puzzle": the central bank
# raises rates when it foresees inflation, and this scheme takes that for a shock.
#
# ## Signs in place of zeros
#
# Call a shock "policy" only if it raises the rate and lowers prices for a year. Output is left
# free, since it is the question.

# %%
signs = {"policy": {"rate": +1, "cpi": -1}}
policy = results.identify("signs", signs=signs, horizons=4, levels=True)
responses = policy.irf(12, levels=True, **bands)
responses

# %%
figure = responses.plot()

# %% [markdown]
# Signs identify a set of models, and the bands range over it, so they are wider.
#
# ## How much does the shock matter?
#
# Its share in the variance of each series' forecast errors, and what it has added to each series.

# %%
policy.fevd(8, levels=True, **bands)

# %%
figure = policy.history().plot()
