"""A study's finished replications on disk: a NumPy archive with a JSON header, and no pickle."""

import dataclasses
import hashlib
import io
import json
import time
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils

import jaxvarma
from jaxvarma._base.writing import PathLike, check_writable, write_file
from jaxvarma._study.chunks import run_chunk
from jaxvarma._study.experiment import Experiment
from jaxvarma._study.plan import Fits, Stage, as_numpy

_FORMAT, _VERSION = "jaxvarma-study", 1
# The format lists these keywords apart from the others.
_ARRAY_KEYWORDS = ("solver", "grid", "start", "df", "key", "mask", "exog")
_REMEDY = "It is unchanged: name another file, or delete it to start again."
# Saving rewrites the file, so wait this many times as long as the last save took.
_WORK_PER_SAVE = 50


class _Change(NamedTuple):
    """What alters some methods' numbers, so that a resumed study would mix old ones and new."""

    text: str
    affects: Callable[[Stage], bool]


def _has_default_recipe(stage: Stage) -> bool:
    return stage.estimator == "r_estimate" and stage.keywords.get("recipe") != "paper"


def _is_auto_or_shrunk(stage: Stage) -> bool:
    score, shrink = stage.keywords.get("score"), stage.keywords.get("shrink", False)
    return shrink is not False or (isinstance(score, str) and score == "auto")


# By the key under which the header counts the replications from before each.
_CHANGES = {
    "uncorrected": _Change("the default rank recipe was corrected", _has_default_recipe),
    "before_0.3.0": _Change("version 0.3.0 changed auto and shrinkage", _is_auto_or_shrunk),
}


class Checkpoint:
    """The file that belongs to one experiment. Every host reads it, and the first one writes."""

    def __init__(self, path: PathLike, experiment: Experiment) -> None:
        check_writable(path, overwrite=True)
        self._path, self._experiment = Path(path).expanduser(), experiment
        self._has_functions = False
        self._settings = self._describe_experiment()
        self._saved, self._next_save = 0, 0.0
        self._older = dict.fromkeys(_CHANGES, 0)

    def resume(self, chunk_size: int, replications: int) -> dict[str, Fits]:
        """The finished replications, if the file exists and its settings are the experiment's."""
        fits = self._read() if self._path.exists() else {}
        self._saved = max((len(stored.status) for stored in fits.values()), default=0)
        if jax.process_count() > 1:
            counts = multihost_utils.process_allgather(np.int32(self._saved))
            if (counts != self._saved).any():
                raise ValueError(f"The hosts see different files at {self._path}: share one.")
        if fits and self._has_functions:
            self._replay(fits, chunk_size)
        for key, change in _CHANGES.items():
            labels = [label for label in fits if change.affects(self._stage(label))]
            if labels and 0 < self._older[key] < replications:
                warnings.warn(
                    f"The first {self._older[key]} fits by {', '.join(labels)} in {self._path} are "
                    f"from before {change.text}, and the rest are from after. For one estimator "
                    "throughout, name another file.",
                    stacklevel=3,
                )
        return fits

    def is_due(self) -> bool:
        """Whether enough time has passed since the last save."""
        return time.monotonic() >= self._next_save

    def save(self, fits: dict[str, Fits], done: int) -> None:
        """Replace the file, atomically, by the first `done` replications."""
        if done <= self._saved or jax.process_index() > 0:
            return
        began, archive = time.monotonic(), io.BytesIO()
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "written_by": jaxvarma.__version__,
            "settings": self._settings,
            **self._older,
        }
        arrays: dict[str, Any] = {
            name: np.stack([getattr(fits[label], name)[:done] for label in sorted(fits)])
            for name in Fits._fields
        }
        np.savez(archive, header=json.dumps(header), **arrays)
        write_file(self._path, archive.getvalue(), overwrite=True)
        self._saved, self._next_save = done, began + _WORK_PER_SAVE * (time.monotonic() - began)

    def _read(self) -> dict[str, Fits]:
        damaged = ValueError(f"{self._path} is not a study's checkpoint, or is damaged. {_REMEDY}")
        try:
            with open(self._path, "rb") as stream, np.load(stream) as archive:
                header = json.loads(str(archive["header"]))
                known = (header["format"], header["version"]) == (_FORMAT, _VERSION)
                settings = dict(header["settings"]) if known else {}
                theta, errors, status = (archive[name] if known else None for name in Fits._fields)
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise damaged from None
        if header["format"] != _FORMAT:
            raise damaged
        if theta is None or errors is None or status is None:
            raise ValueError(
                f"{self._path} has format version {header['version']}, and this jaxvarma reads "
                f"version {_VERSION}. {_REMEDY}"
            )
        changed = [name for name, value in self._settings.items() if settings.get(name) != value]
        if changed:
            raise ValueError(
                f"{self._path} belongs to a study with different settings ({', '.join(changed)}). "
                + _REMEDY
            )
        labels, truth = sorted(self._experiment.plan.places), self._experiment.truth
        shape = (len(labels), *status.shape[1:2], truth.ar.size + truth.ma.size)
        if (theta.shape, errors.shape, status.shape) != (shape, shape, shape[:2]):
            raise damaged
        self._older = {key: header.get(key, shape[1]) for key in _CHANGES}
        if any(count not in range(shape[1] + 1) for count in self._older.values()):
            raise damaged
        return {label: Fits(theta[i], errors[i], status[i]) for i, label in enumerate(labels)}

    def _replay(self, fits: dict[str, Fits], chunk_size: int) -> None:
        """A function cannot be compared with a stored one, but its results can."""
        first = max((count for count in self._older.values() if count < self._saved), default=0)
        since = [_CHANGES[key] for key, count in self._older.items() if first < count]
        for label, again in run_chunk(self._experiment, first, chunk_size, self._saved).items():
            stored = fits[label].theta[first : first + len(again.theta)]
            tolerance = float(np.finfo(stored.dtype).eps) ** 0.5
            same = np.allclose(again.theta, stored, tolerance, tolerance, equal_nan=True)
            if same or any(change.affects(self._stage(label)) for change in since):
                continue
            if not (since and self._runs_a_function(label)):
                raise ValueError(
                    f"{self._path} belongs to a study with different settings: {label!r} now gives "
                    f"other estimates, so a sampler, score or method has changed. {_REMEDY}"
                )
            warnings.warn(
                f"{label!r} now gives other estimates than those kept in {self._path}. Its "
                f"function has changed, or its numbers did when {since[0].text}. To fit every "
                "series anew, name another file.",
                stacklevel=4,
            )

    def _stage(self, label: str) -> Stage:
        plan = self._experiment.plan
        return plan.stages[plan.places[label][0]]

    def _runs_a_function(self, label: str) -> bool:
        stage = self._stage(label)
        start = stage if stage.start is None else self._experiment.plan.stages[stage.start]
        return callable(stage.estimator) or callable(start.estimator)

    def _describe_experiment(self) -> dict[str, Any]:
        experiment, plan = self._experiment, self._experiment.plan
        key, model, law = experiment.source

        def method(position: int, row: int = 0) -> list[Any]:
            stage = plan.stages[position]
            start = None if stage.start is None else method(stage.start)
            arrays = {key: value for key, value in stage.keywords.items() if key in _ARRAY_KEYWORDS}
            others = sorted(item for item in stage.keywords.items() if item[0] not in arrays)
            return [stage.estimator, stage.scores[row : row + 1], others or None, arrays, start]

        settings = {
            "key": as_numpy(key).tolist(),
            "model": [model.ar, model.ma],
            "dtype": str(model.ar.dtype),
            "innovations": law or experiment.simulator.sampler,
            "n": experiment.simulator.n,
            "burn_in": experiment.simulator.burn_in,
            "order": experiment.order,
            "methods": {label: method(*place) for label, place in plan.places.items()},
        }
        return json.loads(json.dumps(settings, default=self._describe))

    def _describe(self, value: Any) -> Any:
        """What JSON stores of a value that is not its own."""
        if isinstance(value, jax.Array | np.ndarray | np.generic):
            array = as_numpy(value)
            # Single precision forgives the last bits, in which machines differ.
            digest = hashlib.sha256(array.astype(np.float32).tobytes()).hexdigest()
            return array.item() if array.ndim == 0 else [array.shape, digest[:16]]
        if dataclasses.is_dataclass(value) and not callable(value):
            # A field that joined a class later is left out while unset, so that old files match.
            later = {f.name for f in dataclasses.fields(value) if f.metadata.get("added")}
            fields = {k: v for k, v in vars(value).items() if k not in later or v is not None}
            return [type(value).__name__, fields]
        self._has_functions = True
        return "function"
