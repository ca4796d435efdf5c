"""Monte Carlo studies."""

import contextlib

import jax
import numpy as np

from jaxvarma._base.arrays import as_count
from jaxvarma._base.writing import PathLike
from jaxvarma._fitting.runtime.blas import one_blas_thread
from jaxvarma._process.model import Varma
from jaxvarma._study.checkpoint import Checkpoint
from jaxvarma._study.chunks import check_stages, choose_chunk_size, run_chunks
from jaxvarma._study.experiment import Sampler, make_experiment
from jaxvarma._study.laws import Law
from jaxvarma._study.plan import Fits, Methods
from jaxvarma._study.study import Study

_MAX_STORED_ESTIMATES = 10**8


def monte_carlo(
    key: jax.Array,
    model: Varma,
    innovations: str | Law | Sampler = "normal",
    n: int = 1000,
    replications: int = 300,
    methods: Methods = ("qmle", "vdw"),
    *,
    order: int | tuple[int, int] | None = None,
    intercept: bool = False,
    conditional: bool = False,
    burn_in: int = 500,
    chunk_size: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Study:
    """Simulate many series, and fit each by every method, on every device.

    Replication i draws its innovations from `jax.random.fold_in(key, i)`. After
    `jax.distributed.initialize`, every process makes the same call and gets the whole result.

    Args:
        key: A random key.
        model: The true model, stable and invertible. The study follows its dtype.
        innovations: The name of a preset, a `Law`, or a JAX function `sampler(key, n)` that
            returns shape (n, d).
        n: The length of each series.
        replications: The number of series.
        methods: Names: "auto", "qmle", "t", "rmlts", "vdw", "spearman", "sign", "adaptive", and
            "vdw-paper", "spearman-paper", "sign-paper" for the paper's recipe. Or a mapping from
            labels to a name; to `{"method": name, **keywords}` with keywords of that estimator;
            or to a JAX function of the series that returns an `Estimate`, a `Varma` or θ.
        order: The fitted order; by default the model's.
        intercept: As in `qmle`, for every named method that does not set its own.
        conditional: Likewise.
        burn_in: Rows simulated and dropped before each series.
        chunk_size: Replications in one compiled call; by default sized to the devices' memory.
        checkpoint: A file that records finished replications, and from which they are resumed.
        progress: Show a progress bar on standard error.
    """
    replications = as_count(replications, "replications", 1)
    experiment = make_experiment(
        key,
        model,
        innovations,
        n,
        methods,
        burn_in=burn_in,
        order=order,
        intercept=intercept,
        conditional=conditional,
    )
    truth, labels = experiment.truth, list(experiment.plan.places)
    shape = (replications, truth.ar.size + truth.ma.size)
    if replications * shape[1] * len(labels) > _MAX_STORED_ESTIMATES:
        raise ValueError(
            f"{replications:,} replications would store over {_MAX_STORED_ESTIMATES:,} estimates. "
            "Run several smaller studies with different keys."
        )
    size = choose_chunk_size(experiment, replications, chunk_size)
    record = None if checkpoint is None else Checkpoint(checkpoint, experiment)
    dtype = model.ar.dtype
    fits = {
        label: Fits(np.empty(shape, dtype), np.empty(shape, dtype), np.empty(shape[0], np.int32))
        for label in labels
    }
    done = 0 if record is None else _store(fits, 0, record.resume(size, replications))
    if done < replications:
        from tqdm import tqdm

        check_stages(experiment, size)
        hidden = not progress or jax.process_index() > 0
        with (
            tqdm(total=replications, initial=done, unit=" series", disable=hidden) as bar,
            one_blas_thread(),
            contextlib.closing(run_chunks(experiment, done, size, replications)) as chunks,
        ):
            try:
                for chunk in chunks:
                    done = _store(fits, done, chunk)
                    if record is not None and record.is_due():
                        record.save(fits, done)
                    bar.update(done - bar.n)
            finally:
                if record is not None:
                    record.save(fits, done)
    fields = ({label: fits[label][field] for label in labels} for field in range(3))
    return Study(Varma(truth.ar, truth.ma), *fields)


def _store(fits: dict[str, Fits], done: int, chunk: dict[str, Fits]) -> int:
    """Copy as much of the chunk as fits behind the first `done` rows; returns the rows filled."""
    filled = done
    for label, new in chunk.items():
        filled = min(done + len(new.status), len(fits[label].status))
        for whole, part in zip(fits[label], new, strict=True):
            whole[done:filled] = part[: filled - done]
    return filled
