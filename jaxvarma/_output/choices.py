"""The summary's account of the score, the volatility, the errors and the prior."""

from jaxvarma._estimation.details import Choice
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.doubts import has_prior


def describe_choices(fit: Fitted) -> dict[str, str]:
    """A line for each that is not the plain one, by its label."""
    details, procedure, lines = fit.details, fit.procedure, dict[str, str]()
    if details is None:
        return lines
    if details.choice is not None:
        lines["Score"] = _score(fit, Choice(int(details.choice)))
    if (garch := fit.volatility) is not None:
        why = ", since constant volatility is rejected" * (
            procedure.options.get("volatility") == "auto"
        )
        lines["Volatility"] = f"GARCH with persistence {garch.persistence:.2f}{why}"
    elif procedure.options.get("volatility") == "auto":
        lines["Volatility"] = "taken for constant, which a test does not reject at 1%"
    if fit.robust:
        why = f", which a test finds (p = {fit.constancy[1]:.2g})" * (
            procedure.options.get("cov") == "auto"
        )
        lines["Errors"] = f"robust to changing volatility{why}"
    if fit.shrunk:
        own, other = details.tightness
        lines["Shrinkage"] = (
            f"tightness {own:.2f} on own lags and {other:.2f} on others; errors are posterior ones"
        )
    elif has_prior(fit):
        lines["Prior"] = "a weak one, with a wall that keeps the MA part invertible"
    return lines


def _score(fit: Fitted, choice: Choice) -> str:
    if choice is Choice.LEARNED:
        held = ", and held free of their scale" * (fit.volatility is not None)
        return f"learned from the residuals{held}"
    reasons = {
        Choice.TIES: f"heavy ties in {', '.join(fit.tied) or 'the residuals'}",
        Choice.NO_GAIN: "a learned score would gain nothing",
        Choice.UNTRUSTED: "fell back, as the learned score could not be trusted",
    }
    return f"{'weighted ' * (fit.volatility is not None)}least squares: {reasons[choice]}"
