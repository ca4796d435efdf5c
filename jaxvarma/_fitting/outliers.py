"""Correct a problem's recording errors in its levels, before any step fits it."""

import dataclasses

import numpy as np

from jaxvarma._data.corrections import Corrections
from jaxvarma._data.observations import Observations
from jaxvarma._data.transforms import Transforms
from jaxvarma._estimation.outliers.search import correct_errors
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.runtime.blas import on_numpy


def corrected(problem: Problem) -> Problem:
    """With other `data` and their `corrections`, which may be none."""
    data = problem.data
    transforms = _linear_transforms(data)
    searched = dataclasses.replace(data, form=dataclasses.replace(data.form, transforms=transforms))
    with on_numpy():
        sample, errors = correct_errors(
            dataclasses.replace(problem, data=searched, length=None).sample(),
            tuple(transforms.differences.tolist()),
        )
        values = transforms.stages(data.levels)[0] - errors.amounts
        # A value that replaces a huge one would be lost in the subtraction.
        plain = transforms.differences == 0
        values[data.lost :, plain] = sample.x[:, plain]
        values = np.where(transforms.logged, np.exp(values), values)
    cells = rows, columns = np.nonzero(
        (errors.amounts != 0) & np.isfinite(values) & ~data.excluded[:, None]
    )
    found = Corrections(
        rows,
        columns,
        data.levels[cells],
        errors.probability[rows],
        errors.sizes[cells],
        np.nan_to_num(errors.last_surprise),
    )
    if len(found.rows):
        levels = data.levels.copy()
        levels[cells] = values[cells]
        data = dataclasses.replace(data, levels=levels)
    return dataclasses.replace(problem, data=data, corrections=found)


def _linear_transforms(data: Observations) -> Transforms:
    """An error's trace in growth rates is not linear: take differences of logs, or of levels."""
    transforms, signed = data.form.transforms, (data.levels[~data.excluded] <= 0).any(axis=0)
    codes = np.where(transforms.relative, np.where(signed, 3, 6), transforms.codes)
    return Transforms(tuple(codes.tolist()))
