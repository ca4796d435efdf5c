"""The parameters of a VARMA process."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_float
from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import companion
from jaxvarma._process.recursion import spectral_radius


class Roots(NamedTuple):
    """Eigenvalues of the two companion matrices: the reciprocals of the polynomials' zeros.

    Attributes:
        ar: Shape (p d,), complex. All lie inside the unit circle if the model is stable.
        ma: Shape (q d,), complex. All lie inside the unit circle if the model is invertible.
    """

    ar: jax.Array
    ma: jax.Array


@jax.tree_util.register_pytree_node_class
class Varma:
    """The process X_t = Σ A_i X_{t-i} + ε_t + Σ B_j ε_{t-j}, as a pytree.

    Args:
        ar: A_1 … A_p, shape (p, d, d). None for a pure moving average.
        ma: B_1 … B_q, shape (q, d, d). None for a pure autoregression.
    """

    __slots__ = ("ar", "ma")
    ar: jax.Array
    ma: jax.Array

    def __init__(self, ar: Any, ma: Any = None) -> None:
        ar, ma = _as_matrices(ar, "ar"), _as_matrices(ma, "ma")
        given = [matrices for matrices in (ar, ma) if matrices is not None]
        if not given:
            raise ValueError("Give ar or ma. White noise in d series is Varma(zeros((0, d, d))).")
        d = given[0].shape[-1]
        if given[-1].shape[-1] != d:
            raise ValueError(
                f"ar is for {d} series but ma for {given[-1].shape[-1]}: use matrices of one size."
            )
        dtype = jnp.result_type(*given)
        self.ar, self.ma = (
            jnp.zeros((0, d, d), dtype) if matrices is None else matrices.astype(dtype)
            for matrices in (ar, ma)
        )

    @classmethod
    def from_theta(cls, theta: ArrayLike, order: int | tuple[int, int], d: int) -> "Varma":
        """The model of the given order in d series whose `theta` is `theta`."""
        (p, q), theta = as_order(order), as_float(theta)
        if theta.shape != ((p + q) * d * d,):
            raise ValueError(
                f"A VARMA({p},{q}) in {d} series has {(p + q) * d * d} parameters, but theta has "
                f"shape {theta.shape}."
            )
        return unpack(theta, (p, q), d)

    @property
    def order(self) -> tuple[int, int]:
        """(p, q)."""
        return self.ar.shape[-3], self.ma.shape[-3]

    @property
    def theta(self) -> jax.Array:
        """(vec A_1, …, vec A_p, vec B_1, …, vec B_q), each by columns: shape (d² (p + q),)."""
        matrices = namespace(self.ar).concatenate([self.ar, self.ma], axis=-3)
        return matrices.mT.reshape(*matrices.shape[:-3], int(np.prod(matrices.shape[-3:])))

    def roots(self) -> Roots:
        """The eigenvalues of the AR and MA companion matrices."""
        return Roots(*(jnp.linalg.eigvals(companion(m)) for m in (self.ar, -self.ma)))

    def is_stable(self) -> jax.Array:
        """Whether every AR root lies inside the unit circle."""
        return spectral_radius(self.ar) < 1

    def is_invertible(self) -> jax.Array:
        """Whether every MA root lies inside the unit circle."""
        return spectral_radius(-self.ma) < 1

    def __repr__(self) -> str:
        return f"Varma(ar={self.ar!r}, ma={self.ma!r})"

    def tree_flatten(self) -> tuple[tuple[jax.Array, jax.Array], None]:
        return (self.ar, self.ma), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any, Any]) -> "Varma":
        # Transformations pass placeholders and batches, which the checks would refuse.
        model = object.__new__(cls)
        model.ar, model.ma = leaves
        return model


def unpack(theta: Array, order: tuple[int, int], d: int) -> Varma:
    """`Varma.from_theta` without its checks, in either engine."""
    matrices = theta.reshape(sum(order), d, d).mT
    return Varma.tree_unflatten(None, (matrices[: order[0]], matrices[order[0] :]))


def as_order(order: Any) -> tuple[int, int]:
    """(p, q) from a pair, or from p alone for a VAR."""
    pair = tuple(order) if isinstance(order, tuple | list | np.ndarray) else (order, 0)
    if len(pair) != 2:
        raise ValueError(f"order must be (p, q), or p alone for a VAR, not {order!r}.")
    if any(isinstance(lags, int | np.integer) and lags < 0 for lags in pair):
        raise ValueError(f"The order {order} is negative: p and q count lags, from 0 up.")
    return as_count(pair[0], "The AR order"), as_count(pair[1], "The MA order")


def check_model(model: Varma, d: int | None = None) -> None:
    """Refuse anything but one model, in d series if d is given."""
    if not isinstance(model, Varma):
        raise TypeError(f"Expected a Varma, not {type(model).__name__}: use Varma(ar, ma).")
    if model.ar.ndim != 3:
        raise ValueError("This Varma holds a batch of models: map over it with jax.vmap.")
    if d is not None and model.ar.shape[-1] != d:
        raise ValueError(
            f"The model is for {model.ar.shape[-1]} series but the data have {d} columns. "
            "Series have shape (n, d): transpose the array if its rows are series."
        )


def _as_matrices(values: Any, name: str) -> jax.Array | None:
    if values is None:
        return None
    matrices = as_float(values)
    if matrices.shape == (0,):
        return None
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or matrices.shape[1] == 0:
        raise ValueError(
            f"{name} must have shape (lags, d, d), not {matrices.shape}. For a single lag, "
            "wrap the matrix in a list."
        )
    return matrices
