"""The methods and their options, as `fit`, the command and studies know them.

Importing this costs nothing, so that `--help` starts without JAX.
"""

from typing import NamedTuple


class Method(NamedTuple):
    """What a method is, and what it can do.

    Attributes:
        estimator: The core's public function.
        options: Those of `OPTIONS` that it takes.
        score: Its named score table, if it has one.
        gaussian: Whether it is least squares, the yardstick of the others.
        robust_location: Whether its intercept leaves the residuals a mean.
        robust_sigma: Whether its `sigma` ignores outliers.
        learns: Whether it learns the shocks' shape.
        cautious: Whether it models volatility, and keeps to least squares, as the data need.
    """

    description: str
    estimator: str
    options: tuple[str, ...] = ()
    score: str | None = None
    fits_ma: bool = True
    gaussian: bool = False
    robust_location: bool = False
    robust_sigma: bool = False
    learns: bool = False
    cautious: bool = False

    @property
    def ranks(self) -> bool:
        """Whether it couples the residuals, and refines another method's estimate."""
        return "solver" in self.options


# The options that go into a `Treatment`.
SHARED_OPTIONS = ("volatility", "cov", "shrink", "outliers")
# Where a rank method's defaults differ from the core's. Its plain errors are wrong if volatility
# changes, so `fit` tests for that. Studies were released with the core's defaults, and keep them.
FIT_DEFAULTS = {"solver": "auto", "cov": "auto"}
STUDY_DEFAULTS: dict[str, str] = {}


def _by_ranks(scores: str, score: str | None = None) -> Method:
    options = ("solver", "recipe", "start", "iterations", *SHARED_OPTIONS)
    return Method(f"center-outward R-estimation, {scores} scores", "r_estimate", options, score)


METHODS = {
    "auto": _by_ranks("learned")._replace(
        description="the score that the data support", learns=True, cautious=True
    ),
    "vdw": _by_ranks("van der Waerden", "vdw"),
    "spearman": _by_ranks("Spearman", "spearman"),
    "sign": _by_ranks("sign", "sign"),
    "adaptive": _by_ranks("adaptive")._replace(learns=True),
    "qmle": Method("Gaussian quasi-maximum likelihood", "qmle", SHARED_OPTIONS, gaussian=True),
    "t": Method(
        "Student t quasi-maximum likelihood",
        "t_qmle",
        ("df", "cov", "shrink", "outliers"),
        robust_location=True,
    ),
    "rmlts": Method(
        "reweighted multivariate least trimmed squares",
        "rmlts",
        ("cov", "outliers"),
        fits_ma=False,
        robust_location=True,
        robust_sigma=True,
    ),
}
OWN_SCORE = "score"
ALL_METHODS = METHODS | {OWN_SCORE: _by_ranks("the user's")}
STARTS = tuple(name for name, method in METHODS.items() if not method.ranks)
FIXED_SCORES = tuple(name for name, method in METHODS.items() if method.score)
PAPER_METHODS = {f"{score}-paper": score for score in FIXED_SCORES}
CRITERIA = ("aic", "bic", "hqic")
VOLATILITIES = ("constant", "garch", "auto")
COVARIANCES = ("iid", "robust", "auto")
OUTLIERS = ("keep", "correct")


class Option(NamedTuple):
    """A keyword of `fit` that chooses how to estimate, and the flag of that name.

    Attributes:
        plain: A value that changes nothing, so that every method takes it.
    """

    default: object
    takers: str
    help: str
    choices: tuple[str, ...] | None = None
    kind: type = str
    plain: str | None = None


OPTIONS = {
    "solver": Option(
        "auto", "rank methods", "of a rank method", ("auto", "exact", "annealed", "sinkhorn")
    ),
    "recipe": Option("default", "rank methods", "paper: as published", ("default", "paper")),
    "start": Option("qmle", "rank methods", "of a rank method", STARTS),
    "iterations": Option(None, "rank methods", "the most steps of a rank method", kind=int),
    "df": Option(None, "the method or the start 't'", "of t (default: 5)", kind=float),
    "volatility": Option(
        None,
        "qmle, auto and rank methods",
        "(default: auto for that method, else constant)",
        VOLATILITIES,
        plain="constant",
    ),
    "cov": Option(
        None,
        "every method",
        "of the errors (default: robust for auto, auto for rank methods, else iid)",
        COVARIANCES,
    ),
    "shrink": Option(
        False,
        "every method but rmlts",
        "toward a Minnesota prior, at a tightness or as the data advise",
        kind=float,
    ),
    "outliers": Option(
        None,
        "every method",
        "what to do with recording errors (default: correct for auto, else keep)",
        OUTLIERS,
    ),
}
