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
        def step(state: tuple[Array, Any], number: Array) -> tuple[tuple[Array, Any], None]:
            # One turn more than was kept evaluates the end point, and moves no further.
            def move() -> tuple[Array, Any]:
                at = examine(state[0], design, ranking, warm, factored)
                caution = last.cautions[jnp.minimum(number, len(last.cautions) - 1)]
                moved = newton_move(design, at, caution, factored is not None)
                return at.beta + moved, at._replace(ma_radius=last.best.ma_radius)

            return jax.lax.cond(number <= last.kept, move, lambda: state), None

        numbers = jnp.arange(len(last.cautions) + 1)
        (_, best), _ = jax.lax.scan(step, (start, last.best), numbers)
        whole = jnp.where(last.kept <= len(last.cautions), 1, jnp.nan).astype(start.dtype)
        return last._replace(best=best._replace(beta=best.beta * whole))

    return primals[0], jax.jvp(again, primals[1:], tangents[1:])[1]


@with_derivative(_retraced_jvp)
def retraced(last: Search, *given: Any) -> Search:
    """The search's end, as a function of its design, ranking, start, hint and factored slope."""
    return last
