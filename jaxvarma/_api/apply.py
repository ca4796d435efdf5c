"""The estimates of one fit, on other rows."""

from typing import Any

from jaxvarma._fitting.fitted import Fitted


def apply_fit(fit: Fitted, data: Any, exog: Any) -> Fitted:
    """The work of `Results.apply`."""
    from jaxvarma._fitting.fit_once import carry

    observations = fit.data.like(data, exog)
    (p, _), d = fit.order, len(fit.sigma)
    # The new residuals must show the shocks' law, as those of a fit do.
    needed = len(fit.regressor_names) + d + 1
    count = int(observations.live(fit.order).sum()) if len(observations.x) > p else 0
    if count < needed:
        raise ValueError(
            f"The new data leave {count} residuals, but a {fit.name} in {d} series needs at least "
            f"{needed}. Give the earlier rows together with the new ones."
        )
    return carry(fit, observations)
