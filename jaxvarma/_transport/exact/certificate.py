"""Take a kernel's answer only with proof, and solve the other lanes in JAX."""

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap

from jaxvarma._transport.exact.in_jax import back_end as in_jax
from jaxvarma._transport.exact.in_jax.wide import invert, take
from jaxvarma._transport.pairwise import inner_products, over_blocks
from jaxvarma._transport.solver import Assignment, WarmStart

_SLACK_IN_ULPS = 16
_LEAST_SLACK = 2.0**-45  # That of the CPU kernel.
_PAIRS_IN_A_LAUNCH = 2**24  # For each lane: far less than the CUDA kernel allows itself.


def certify(z: jax.Array, points: jax.Array, live: jax.Array, claim: Assignment) -> Assignment:
    """The claim, with `ok` only if it is a permutation that gives each row a best column.

    Nothing in the claim is trusted. The points z are standardised, and finite.
    """
    n = len(z)
    own = jnp.arange(n, dtype=jnp.int32)
    index = jnp.where(live, claim.index, own)
    permutes = (index >= 0) & (take(invert(index), index) == own)
    # A large common part would round every gain to the same number.
    potential = claim.potential - claim.potential.min(where=live, initial=jnp.inf)
    potential = jnp.where(live, potential, 0)
    prices = jnp.where(live, potential, jnp.inf)
    # A GPU's compiler fuses each block into one reduction: the gains are never stored.
    best, _ = over_blocks(
        lambda rows: ((inner_products(rows, points) - prices).max(axis=1), None),
        (z,),
        max(_PAIRS_IN_A_LAUNCH // n, 1),
    )
    held = jnp.sum(z * take(points, index), axis=1) - take(potential, index)
    slack = max(_SLACK_IN_ULPS * float(jnp.finfo(z.dtype).eps), _LEAST_SLACK)
    content = held >= best - slack * (1 + jnp.abs(z).sum(axis=1))
    ok = jnp.all(permutes & (content | ~live))
    return Assignment(jnp.where(ok, index, own), jnp.where(ok, potential, 0), ok, claim.steps)


def solve_again(
    failed: jax.Array,
    found: Assignment,
    z: jax.Array,
    points: jax.Array,
    sizes: jax.Array,
    warm: WarmStart,
) -> Assignment:
    """`found`, or if it `failed` the answer of the JAX back end, which runs only if a lane did."""

    def again() -> Assignment:
        # It returns at once on NaN, so the certified lanes hold up no other.
        second = in_jax.assign(jnp.where(failed, z, jnp.nan), points, sizes, warm)
        return jax.tree.map(lambda new, old: jnp.where(failed, new, old), second, found)

    with jax.named_scope("fall_back"):
        return jax.lax.cond(_in_any_lane(failed), again, lambda: found)


@custom_vmap
def _in_any_lane(flag: jax.Array) -> jax.Array:
    """One flag for all lanes. On a flag for each, `vmap` would run both branches of a `cond`."""
    return flag


@_in_any_lane.def_vmap
def _merge_lanes(lanes: int, mapped: list[bool], flags: jax.Array) -> tuple[jax.Array, bool]:
    return _in_any_lane(flags.any()), False
