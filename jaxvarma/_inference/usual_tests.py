"""The tests that the command prints."""

import functools
import warnings
from collections.abc import Callable, Iterator

from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.causality import causality
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._inference.residual_ranks import white_noise_test
from jaxvarma._inference.volatility import constant_volatility
from jaxvarma._inference.whiteness import next_order, whiteness


def usual_tests(fit: Fitted, lags: int | None, augmented: bool = False) -> Iterator[HypothesisTest]:
    """Every test that applies. One that the sample cannot support is skipped, with a warning."""
    tests: list[Callable[[], HypothesisTest]] = [
        *[functools.partial(white_noise_test, fit.data, lags)] * (not fit.imposed_roots),
        functools.partial(whiteness, fit, lags, "lm"),
        *[functools.partial(whiteness, fit, lags, "rank")] * (not fit.tied),
        functools.partial(next_order, fit),
    ]
    if len(fit.data.names) > 1 and any(fit.order):
        kind = "augmented" if augmented or fit.imposed_roots else "adjusted"
        tests += [functools.partial(causality, fit, name, None, kind) for name in fit.data.names]
    if fit.procedure.options.get("volatility") not in (None, "constant"):
        tests.append(functools.partial(constant_volatility, fit))
    for test in tests:
        try:
            yield test()
        except (ValueError, RuntimeError) as error:
            warnings.warn(f"A test was skipped. {error}", stacklevel=1)
