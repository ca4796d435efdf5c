# %% [markdown]
# # Estimators as JAX functions
#
# Below `jv.fit` lie pure functions, which `jit`, `vmap` and `grad` transform like any other.

# %%
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from matplotlib import pyplot

import jaxvarma as jv

jax.config.update("jax_enable_x64", True)

# %% [markdown]
# ## A batch of fits
#
# A model is a pytree. Simulate 100 series of it, with the heavy tails of Student's t₃, and fit them
# all in one compiled call.

# %%
model = jv.Varma([[[0.5, 0.2], [-0.1, 0.4]]])
random = np.random.default_rng(0)
shocks = random.standard_t(3, size=(100, 300, 2))
series = jax.vmap(jv.simulate, in_axes=(None, 0))(model, shocks)


@jax.jit
@jax.vmap
def fit_both(x: jax.Array) -> dict[str, jv.Estimate]:
    return {"least squares": jv.qmle(x, 1), "adaptive": jv.r_estimate(x, 1, "adaptive")}


fits = fit_both(series)
pd.DataFrame(
    [(float(((f.model.theta - model.theta) ** 2).mean()), int(f.ok.sum())) for f in fits.values()],
    index=list(fits),
    columns=["mean squared error", "converged"],
)

# %% [markdown]
# Compiled code cannot raise, so a failure is a status of that one series.

# %%
spoiled = fit_both(series.at[1, 0, 0].set(jnp.nan))["adaptive"]
[jv.Status(int(code)).name for code in spoiled.status[:3]]

# %% [markdown]
# ## Differentiate ranks
#
# Exact ranks are a step function. Sinkhorn's solver smooths them, and they then have a gradient.
# Here the arrows show where to move each point to raise the rank of the red one.

# %%
z, grid = jnp.asarray(random.normal(size=(60, 2))), jv.make_grid(60, 2)
pull = jax.jit(jax.grad(lambda z: jv.couple(z, grid, jv.Sinkhorn(0.05)).ranks[0]))(z)

figure, panel = pyplot.subplots(figsize=(5, 5))
panel.scatter(*z.T, c=["C3"] + ["0.6"] * 59)
arrows = panel.quiver(*z[1:].T, *pull[1:].T, angles="xy")

# %% [markdown]
# ## A model of your own
#
# Give a function from any pytree of parameters to residuals, and get estimates with standard
# errors in the same shape. In this model each series saturates in its own past.

# %%
Parameters = dict[str, jax.Array]


def mean(params: Parameters, last: jax.Array) -> jax.Array:
    return params["level"] + params["height"] * jnp.tanh(last)


def residuals(params: Parameters, x: jax.Array) -> jax.Array:
    return x[1:] - mean(params, x[:-1])


truth = {"level": jnp.array([0.0, 0.5]), "height": jnp.array([1.5, -1.0])}
_, x = jax.lax.scan(lambda last, shock: (mean(truth, last) + shock,) * 2, jnp.zeros(2), shocks[0])

fit = jv.r_estimate_model(residuals, jax.tree.map(jnp.zeros_like, truth), x, "vdw")
columns = {"truth": truth, "estimate": fit.params, "std err": fit.stderr}
pd.DataFrame({name: pd.DataFrame(tree).unstack() for name, tree in columns.items()})
