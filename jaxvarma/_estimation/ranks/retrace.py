"""The derivative of a search on learned scores: that of the steps which it kept.

Such scores are smooth in the residuals, and an exact solver only assigns rows to knots, which is
constant almost everywhere. The search stops short of a sharp root, so the implicit function theorem
would give the derivative of another estimate. A `while` loop has no reverse mode, so the steps are
taken again in a scan, and only when a derivative is asked for.
"""

from typing import Any

import jax
import jax.numpy as jnp

from jaxvarma._engine import Array, with_derivative
from jaxvarma._estimation.ranks.search import Search, examine, newton_move


def _retraced_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Search, Search]:
    last = jax.lax.stop_gradient(primals[0])

    def again(design: Any, ranking: Any, start: Array, warm: Any, factored: Any) -> Search:
        def step(beta: Array, row: tuple[Array, Array]) -> tuple[Array, None]:
            def move() -> Array:
                at = examine(beta, design, ranking, warm, factored)
                return beta + newton_move(design, at, row[0], factored is not None)

            return jax.lax.cond(row[1], move, lambda: beta), None

        rows = last.cautions, jnp.arange(len(last.cautions)) < last.kept
        beta, _ = jax.lax.scan(jax.checkpoint(step, prevent_cse=False), start, rows)
        best = examine(beta, design, ranking, warm, factored)._replace(
            ma_radius=last.best.ma_radius
        )
        whole = jnp.where(last.kept <= len(last.cautions), 1, jnp.nan).astype(start.dtype)
        return last._replace(best=best._replace(beta=best.beta * whole))

    return primals[0], jax.jvp(again, primals[1:], tangents[1:])[1]


@with_derivative(_retraced_jvp)
def retraced(last: Search, *given: Any) -> Search:
    """The search's end, as a function of its design, ranking, start, hint and factored slope."""
    return last
