"""Derivatives of estimates: by the implicit function theorem, or a refusal."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from jaxvarma._engine import Array, with_derivative
from jaxvarma._estimation.linear import inverse, pin

_T = TypeVar("_T")
Equation = Callable[[jax.Array, Any], jax.Array]


def _implicit_root_jvp(
    equation: Equation, primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[jax.Array, jax.Array]:
    _, inputs, free, solved = primals
    root = implicit_root(equation, *primals)
    _, linear = jax.linearize(equation, root, inputs)
    still = jax.tree.map(jax.custom_derivatives.zero_from_primal, inputs)
    jacobian = jax.vmap(lambda move: linear(move, still), out_axes=1)(
        jnp.eye(len(root), dtype=root.dtype)
    )
    response = inverse(pin(jacobian, free)) * jnp.where(solved, free, jnp.nan)
    return root, -response.astype(root.dtype) @ linear(jnp.zeros_like(root), tangents[1])


@with_derivative(_implicit_root_jvp, static=(0,))
def implicit_root(
    equation: Equation, root: Array, inputs: Any, free: Array, solved: Array
) -> Array:
    """Return `root`, with the derivative that keeps `equation(root, inputs)` at zero.

    The search for the root is never differentiated. Where it failed (`solved` is False) the
    theorem does not apply, and the derivative is NaN.
    """
    return root


def guard_derivative(allowed: bool, inputs: _T) -> _T:
    """The inputs, made to raise when differentiated unless that is allowed."""
    return inputs if allowed else _refuse_derivative(inputs)


def _refuse_derivative_jvp(primals: Any, tangents: Any) -> Any:
    raise TypeError(
        "Exact ranks are a step function, so autodiff would miss their effect and return a wrong "
        "derivative. Pass solver=jaxvarma.Sinkhorn() for smooth ranks, use the score 'adaptive' "
        "or 'auto', or wrap the inputs in jax.lax.stop_gradient."
    )


@with_derivative(_refuse_derivative_jvp)
def _refuse_derivative(inputs: _T) -> _T:
    return inputs
