"""Which engine finishes many fits first, by a rule that depends on the problem alone."""

from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._fitting.dispatch import COINTEGRATED, Specification

# Seconds that a step takes to compile, and that each of its fits then saves. The saving is the
# interpreter's time, so it hardly grows with the model. bench/engines.py measures both.
_LEAST_SQUARES, _SEARCH, _RANKS, _SCALE = (1.0, 0.0003), (2.0, 0.004), (3.0, 0.006), (3.0, 0.008)


def repays_compiling(sample: Sample, steps: list[Specification], count: int) -> bool:
    """Whether so many fits end sooner through XLA than on NumPy, compilation included."""
    if steps[0].estimator == COINTEGRATED:  # Its eigenvectors come from LAPACK in either engine.
        return False
    parts = [_SEARCH if sample.order[1] or sample.mask is not None else _LEAST_SQUARES]
    for step in steps:
        if step.estimator != "qmle":
            parts.append(_RANKS if isinstance(step.settings, Ranks) else _SEARCH)
        parts += [_SCALE] * (step.treatment.volatility != "constant")
    compiling, saving = map(sum, zip(*parts, strict=True))
    return count * saving > compiling


def may_block(steps: list[Specification]) -> bool:
    """The paper's recipe has an FFT. No other built-in method has one, or a batch of LAPACK."""
    return any(getattr(step.settings, "paper", None) for step in steps)
