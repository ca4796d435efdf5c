"""The series in the form that is linear in the shocks: levels, logarithms or growth rates."""

import numpy as np

from jaxvarma._data.transforms import Transforms


def differences_left(transforms: Transforms) -> np.ndarray:
    """Shape (d,): how often the linear form is differenced to give the series that are fitted."""
    return transforms.differences - transforms.relative


def to_linear(transforms: Transforms, levels: np.ndarray) -> np.ndarray:
    """For shape (n, d). NaN where a level that it needs is, as for the first growth rate."""
    stages, relative = transforms.stages(levels), transforms.relative
    if relative.any():
        stages[0][0, relative], stages[0][1:, relative] = np.nan, stages[1][:, relative]
    return stages[0]


def to_levels(transforms: Transforms, paths: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Overwrite paths (H, d, m). `known`, shape (1 + H, d), opens with the level before them."""
    paths[:, transforms.logged] = np.exp(paths[:, transforms.logged])
    for j in np.flatnonzero(transforms.relative):
        anchors = np.flatnonzero(~np.isnan(known[:, j]))
        for first, stop in zip(anchors, [*anchors[1:], None], strict=True):
            paths[first:stop, j] = known[first, j] * (1 + paths[first:stop, j]).cumprod(axis=0)
    fixed = ~np.isnan(known[1:])
    paths[fixed] = known[1:][fixed][:, None]
    return paths


def to_fitted(transforms: Transforms, linear: np.ndarray) -> np.ndarray:
    """The series that the model describes, without the rows that the differences use up."""
    left = differences_left(transforms)
    for done in range(left.max()):
        linear = linear[1:] - linear[:-1] * (left > done)
    return linear
