"""What a study simulates and fits, checked before any work."""

import dataclasses
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.arrays import as_count
from jaxvarma._estimation.design import Sample
from jaxvarma._process.filters import simulate
from jaxvarma._process.model import Varma, as_order, check_model
from jaxvarma._study.laws import Law
from jaxvarma._study.plan import Methods, Plan

Sampler = Callable[[jax.Array, int], jax.Array]


@dataclasses.dataclass(frozen=True)
class Simulator:
    """The static part of the simulation: `sampler` is a user's function, or None for a `Law`."""

    sampler: Sampler | None
    n: int
    burn_in: int

    def __call__(self, source: tuple[jax.Array, Varma, Law | None], index: jax.Array) -> jax.Array:
        """The series of one replication. A negative index pads a chunk, with NaN."""
        (key, model, law), rows = source, self.burn_in + self.n
        key, sampler = jax.random.fold_in(key, index), cast(Sampler, self.sampler)
        drawn = sampler(key, rows) if law is None else law._shocks(key, self.n, self.burn_in)
        innovations = jnp.asarray(drawn, model.ar.dtype)
        if innovations.shape != (rows, model.ar.shape[-1]):
            raise ValueError(
                f"The model needs {rows} innovations of shape {(rows, model.ar.shape[-1])}, but "
                f"the law gave shape {innovations.shape}. Use a law of the model's dimension."
            )
        x = simulate(model, innovations)[self.burn_in :]
        return jnp.where(index < 0, jnp.nan, x if law is None else law._contaminate(x))


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """All that decides the result of replication i.

    Attributes:
        source: The key, the model and the law, which are arguments of `simulator`.
        order: The fitted order.
    """

    simulator: Simulator
    source: tuple[jax.Array, Varma, Law | None]
    order: tuple[int, int]
    plan: Plan

    @property
    def model(self) -> Varma:
        """The true model."""
        return self.source[1]

    @property
    def truth(self) -> Varma:
        """The true matrices at the fitted lags: zero beyond the true order. NumPy leaves."""
        ar, ma = (
            np.pad(np.asarray(matrices), [(0, lags), (0, 0), (0, 0)])[:lags]
            for matrices, lags in zip((self.model.ar, self.model.ma), self.order, strict=True)
        )
        return Varma.tree_unflatten(None, (ar, ma))


def make_experiment(
    key: jax.Array,
    model: Varma,
    innovations: str | Law | Sampler,
    n: int,
    methods: Methods,
    *,
    burn_in: int,
    order: int | tuple[int, int] | None,
    intercept: bool,
    conditional: bool,
) -> Experiment:
    """Check the arguments of `monte_carlo`."""
    _check_process(model)
    d, order = model.ar.shape[-1], model.order if order is None else as_order(order)
    if sum(order) == 0:
        raise ValueError("Order (0, 0) has no coefficient to estimate: pass a higher order.")
    if isinstance(innovations, str):
        innovations = Law.preset(innovations, d)
    if not isinstance(innovations, Law) and not callable(innovations):
        raise TypeError(
            "innovations must be a preset's name, a Law or a function sampler(key, n), not "
            f"{type(innovations).__name__}."
        )
    law, sampler = (innovations, None) if isinstance(innovations, Law) else (None, innovations)
    simulator = Simulator(sampler, as_count(n, "n", 2), as_count(burn_in, "burn_in"))
    x: Any = np.zeros((simulator.n, d), model.ar.dtype)
    plan = Plan(methods, Sample(x, None, None, order, bool(intercept), bool(conditional)))
    return Experiment(simulator, (_as_key(key), model, law), order, plan)


def _as_key(key: Any) -> jax.Array:
    if isinstance(key, jax.Array) and not isinstance(key, jax.core.Tracer):
        if key.shape == (2,) and key.dtype == jnp.uint32:
            return jax.random.wrap_key_data(key)
        if key.shape == () and jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
            return key
    raise TypeError(f"key must be one random key, as in jax.random.key(0), not {key!r}.")


def _check_process(model: Varma) -> None:
    check_model(model)
    if not all(np.isfinite(matrices).all() for matrices in (model.ar, model.ma)):
        raise ValueError("The model holds NaN or infinity: give finite coefficients.")
    faults = ("is explosive or has a unit root: an AR", "is not invertible: an MA")
    for roots, fault in zip(model.roots(), faults, strict=True):
        radius = np.abs(np.asarray(roots)).max(initial=0)
        if radius >= 1 - 8 * np.finfo(model.ar.dtype).eps:
            raise ValueError(
                f"The model {fault} root has modulus {radius:.4g}. Choose coefficients whose "
                "roots all lie below 1."
            )
