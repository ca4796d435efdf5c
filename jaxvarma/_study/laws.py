"""Innovation laws: samplers, log densities and covariances."""

import dataclasses
import math
import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special, stats
from numpy.typing import ArrayLike, NDArray

from jaxvarma._base.arrays import as_count, full_precision
from jaxvarma._study.scale_process import ScaleProcess

PRESETS = (
    "normal",
    "mixture",
    "skew-normal",
    "skew-t3",
    "t3",
    "non-spherical",
    "additive-outliers",
)
VOLATILE_PRESETS: dict[str, dict[str, Any]] = {
    "garch": {"arch": 0.12, "garch": 0.85},
    "gjr": {"arch": 0.02, "garch": 0.85, "leverage": 0.18},
    "break": {"breaks": [[1 / 3, 1 / 3]]},
}

_SKEW_SCALE, _SKEW_SLANT = [[7, 4], [4, 5]], [5, 2]
_MIXTURE_WEIGHTS = [3 / 8, 3 / 8, 1 / 4]
_MIXTURE_MEANS = {2: [[-5, 0], [5, 0], [0, 0]], 3: [[-5, -5, 0], [5, 5, 2], [0, 0, -3]]}
_MIXTURE_COVARIANCES: dict[int, list[ArrayLike]] = {
    2: [[[7, 5], [5, 5]], [[7, -6], [-6, 6]], np.diag([4, 3])],
    3: [
        [[7, 3, 5], [3, 6, 1], [5, 1, 7]],
        [[7, -5, -3], [-5, 7, 4], [-3, 4, 5]],
        np.diag([4, 3, 1]),
    ],
}

# Up to this many degrees of freedom, a χ² draw is a sum of squares.
_MAX_SQUARES = 30

_Floats = NDArray[np.float64]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Law:
    """A law of innovations with mean zero, as a pytree. Build one with a class method.

    Every law here is a mixture of components `center + root u`, with u standard normal, which a
    slant may skew (if there is only one) and a χ² divisor may give heavy tails.
    """

    _weights: _Floats
    _centers: _Floats
    _roots: _Floats
    _slant: _Floats | None = None  # Acts on u.
    _df: float | None = dataclasses.field(default=None, metadata={"static": True})
    _outlier: _Floats | None = None
    _every: int | None = None
    _volatility: ScaleProcess | None = dataclasses.field(default=None, metadata={"added": True})

    @classmethod
    def normal(cls, covariance: ArrayLike) -> "Law":
        """The Gaussian law with a covariance of shape (d, d)."""
        root = _as_root(covariance, "covariance")
        return cls(np.ones(1), np.zeros((1, len(root))), root[None])

    @classmethod
    def student(cls, df: float, scale: ArrayLike) -> "Law":
        """Student's t with `df` degrees of freedom and a scale matrix of shape (d, d)."""
        root = _as_root(scale, "scale")
        return cls(np.ones(1), np.zeros((1, len(root))), root[None], _df=_as_df(df, 0))

    @classmethod
    def skew_normal(cls, scale: ArrayLike, slant: ArrayLike) -> "Law":
        """Azzalini's skew-normal law, centred; `scale` has shape (d, d) and `slant` (d,)."""
        return cls._skewed(scale, slant, None)

    @classmethod
    def skew_t(cls, df: float, scale: ArrayLike, slant: ArrayLike) -> "Law":
        """Azzalini's skew-t law, centred, which takes more than one degree of freedom."""
        return cls._skewed(scale, slant, _as_df(df, 1))

    @classmethod
    def mixture(cls, weights: ArrayLike, means: ArrayLike, covariances: ArrayLike) -> "Law":
        """A mixture of m Gaussian laws, centred: shapes (m,), (m, d) and (m, d, d)."""
        weights, means = _as_array(weights, "weights", 1), _as_array(means, "means", 2)
        matrices = _as_array(covariances, "covariances", 3)
        if (weights <= 0).any() or not math.isclose(weights.sum(), 1, rel_tol=1e-6):
            raise ValueError(f"weights must be positive and sum to 1, not {weights.tolist()}.")
        if len(means) != len(weights) or matrices.shape[:2] != means.shape:
            raise ValueError(
                "weights, means and covariances must have shapes (m,), (m, d) and (m, d, d), not "
                f"{weights.shape}, {means.shape} and {matrices.shape}."
            )
        roots = np.stack([_as_root(matrix, "Each covariance") for matrix in matrices])
        return cls(weights, means - weights @ means, roots)

    @classmethod
    def preset(cls, name: str, d: int = 2) -> "Law":
        """One of the paper's laws, or a Gaussian one with changing volatility, in d dimensions.

        "normal", "t3", "additive-outliers", "garch", "gjr" and "break" exist in any dimension;
        "mixture" in 2 and 3; "skew-normal", "skew-t3" and "non-spherical" in 2.
        """
        identity = np.eye(as_count(d, "d", 1))
        laws = {
            "normal": cls.normal(identity),
            "t3": cls.student(3, identity),
            "additive-outliers": cls.normal(identity).with_outliers(4, every=20),
        }
        laws |= {key: laws["normal"].with_volatility(**v) for key, v in VOLATILE_PRESETS.items()}
        if d in _MIXTURE_MEANS:
            covariances = np.array(_MIXTURE_COVARIANCES[d])
            laws["mixture"] = cls.mixture(_MIXTURE_WEIGHTS, _MIXTURE_MEANS[d], covariances)
        if d == 2:
            laws["skew-normal"] = cls.skew_normal(_SKEW_SCALE, _SKEW_SLANT)
            laws["skew-t3"] = cls.skew_t(3, _SKEW_SCALE, _SKEW_SLANT)
            laws["non-spherical"] = cls.normal(np.array([[5, 4], [4, 4.5]]))
        if name not in laws:
            choices = ", ".join(
                preset for preset in (*PRESETS, *VOLATILE_PRESETS) if preset in laws
            )
            raise ValueError(f"There is no law {name!r} for {d} series. Use one of: {choices}.")
        return laws[name]

    def with_outliers(self, size: ArrayLike, every: int) -> "Law":
        """The same innovations; a study then contaminates the series and takes off its mean.

        Args:
            size: What is added to an observation: a number, or shape (d,).
            every: Observations every, 2 every, … are hit, counting from 1.
        """
        outlier = self._per_series(size, "size")
        return dataclasses.replace(self, _outlier=outlier, _every=as_count(every, "every", 2))

    def with_volatility(
        self,
        *,
        arch: float = 0.0,
        garch: float = 0.0,
        leverage: float = 0.0,
        breaks: ArrayLike | None = None,
    ) -> "Law":
        """The same draws, each multiplied by a scale that changes over time.

        Each series has its own squared scale h = ω + garch h + (arch + leverage [u < 0]) u², from
        the last row's h and shock u, in units of the draws' standard deviation. The constant is
        ω = 1 - arch - garch - leverage / 2. `covariance` and `log_density` remain the draws'.

        Args:
            arch: The reaction to a shock.
            garch: The weight of the last squared scale.
            leverage: The further reaction to a negative shock.
            breaks: Pairs (share, factor): after that share of the sample, and until the next
                break, all shocks are multiplied by the factor.
        """
        steps = np.empty((0, 2)) if breaks is None else _as_array(breaks, "breaks", 2)
        process = ScaleProcess.checked(arch, garch, leverage, steps, np.diag(self.covariance))
        return dataclasses.replace(self, _volatility=process)

    @property
    def covariance(self) -> _Floats:
        """Shape (d, d). Infinite with two degrees of freedom or fewer."""
        if self._df is not None and self._df <= 2:
            return np.full(self._roots.shape[1:], np.inf)
        stretch = 1 if self._df is None else self._df / (self._df - 2)
        within = stretch * np.einsum("m,mij,mkj->ik", self._weights, self._roots, self._roots)
        between = (self._weights * self._centers.T) @ self._centers
        # A skewed law's center is minus the mean of `root u`.
        return within + between if self._slant is None else within - between

    def sample(self, key: jax.Array, n: int) -> jax.Array:
        """Shape (n, d): independent draws, times any changing volatility."""
        return self._shocks(key, as_count(n, "n"), 0)

    def _shocks(self, key: jax.Array, n: int, burn_in: int) -> jax.Array:
        draws = self._draw(key, burn_in + n)
        return draws if self._volatility is None else self._volatility.apply(draws, burn_in)

    def _draw(self, key: jax.Array, n: int) -> jax.Array:
        (components, d), df = self._centers.shape, self._df
        squares = int(df) if df is not None and df in range(_MAX_SQUARES + 1) else 0
        # Each call to a generator takes seconds to compile, so one Gaussian draw serves for all.
        noise = jax.random.normal(key, (n, d + 1 + squares))
        u, chooser, tail = noise[:, :d], noise[:, d], noise[:, d + 1 :]
        if self._slant is not None:
            u = jnp.where((chooser < (u * self._slant).sum(axis=1))[:, None], u, -u)
        if squares:
            u = u / jnp.sqrt((tail**2).mean(axis=1, keepdims=True))
        elif df is not None:
            u = u / jnp.sqrt(jax.random.chisquare(jax.random.fold_in(key, 2**31), df, (n, 1)) / df)
        centers, roots = jnp.asarray(self._centers), jnp.asarray(self._roots)
        if components > 1:
            chosen = (special.ndtr(chooser)[:, None] > jnp.cumsum(self._weights)[:-1]).sum(axis=1)
            centers, roots = centers[chosen], roots[chosen]
        return centers + (roots * u[:, None]).sum(axis=2)

    @full_precision
    def log_density(self, z: jax.typing.ArrayLike) -> jax.Array:
        """The log density at one point of shape (d,). Differentiable in z."""
        z, d, df = jnp.asarray(z), self._centers.shape[1], self._df
        if z.shape != (d,):
            raise ValueError(f"z must be one point, shape {(d,)}, not {z.shape}: use jax.vmap.")
        u = (jnp.linalg.inv(self._roots) * (z - self._centers)[:, None]).sum(axis=2)
        squared = (u**2).sum(axis=1)
        if df is None:
            terms = -squared / 2 - d / 2 * math.log(2 * math.pi)
        else:
            terms = -(df + d) / 2 * jnp.log1p(squared / df) - d / 2 * math.log(df * math.pi)
            terms += math.lgamma((df + d) / 2) - math.lgamma(df / 2)
        if self._slant is not None and df is None:
            terms += math.log(2) + special.log_ndtr(u @ self._slant)
        elif self._slant is not None and df is not None:
            lean = u @ self._slant * jnp.sqrt((df + d) / (df + squared))
            terms += math.log(2) + _student_log_cdf(lean, df + d)
        volume = jnp.log(jnp.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        return special.logsumexp(jnp.log(self._weights) + terms - volume)

    def _contaminate(self, x: jax.Array) -> jax.Array:
        if self._outlier is None or self._every is None:
            return x
        hit = jnp.arange(1, len(x) + 1) % self._every == 0
        x = x + (hit[:, None] * self._outlier).astype(x.dtype)
        return x - x.mean(axis=0)

    def _per_series(self, values: ArrayLike, name: str) -> _Floats:
        d = self._centers.shape[1]
        vector = _as_array(np.full(d, values) if np.isscalar(values) else values, name, 1)
        if len(vector) != d:
            raise ValueError(f"{name} must have one entry per series: {d}, not {len(vector)}.")
        return vector

    @classmethod
    def _skewed(cls, scale: ArrayLike, slant: ArrayLike, df: float | None) -> "Law":
        root = _as_root(scale, "scale")
        law = cls(np.ones(1), np.zeros((1, len(root))), root[None], _df=df)
        lean = law._per_series(slant, "slant") / np.linalg.norm(root, axis=1) @ root
        length = math.sqrt(2 / math.pi)
        if df is not None:
            length *= math.sqrt(df / 2) * math.exp(math.lgamma((df - 1) / 2) - math.lgamma(df / 2))
        mean = length * root @ lean / math.sqrt(1 + lean @ lean)
        return dataclasses.replace(law, _centers=-mean[None], _slant=lean)


@jax.custom_jvp
def _student_log_cdf(y: jax.Array, df: float) -> jax.Array:
    tail = special.betainc(df / 2, 0.5, df / (df + y**2)) / 2
    return jnp.log(jnp.where(y < 0, tail, 1 - tail))


# The incomplete beta function's own derivative is 0 × ∞ at y = 0.
_student_log_cdf.defjvps(
    lambda dy, value, y, df: dy * jnp.exp(stats.t.logpdf(y, df) - value),
    None,
)


def _as_array(values: ArrayLike, name: str, ndim: int) -> _Floats:
    kind = ("a list of numbers", "a matrix", "a list of matrices")[ndim - 1]
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be {kind} with fixed values, not {values!r}.") from None
    if array.ndim != ndim or array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{name} must be {kind} with finite values, not {values!r}.")
    return array


def _as_root(values: ArrayLike, name: str) -> _Floats:
    matrix = _as_array(values, name, 2)
    symmetric = matrix.shape == matrix.T.shape and np.allclose(matrix, matrix.T, 1e-6, 0)
    if not symmetric or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError(f"{name} must be symmetric and positive definite, not {matrix.tolist()}.")
    return np.linalg.cholesky(matrix).astype(np.float64)


def _as_df(df: float, above: int) -> float:
    if not isinstance(df, numbers.Real) or not above < df < math.inf:
        raise ValueError(f"df must be a finite number above {above}, not {df!r}.")
    return float(df)
