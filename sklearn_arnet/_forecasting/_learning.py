"""From a record to a fitted model, and on with later rows."""

from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._utils._types import Ints, Mask
from ._fits import Fits, fit_sample, learn_samples
from ._intervals import training_deviation
from ._parallel import map_tasks, progress_bar
from ._paths import Model
from ._plan import Observations, Plan
from ._regressors import learns_online
from ._samples import make_samples, working_series
from ._units import Sizes


def check_share(name: str, value: Any, *, optional: bool = False) -> None:
    """Refuse all but a count of steps or a fraction of them."""
    is_count = isinstance(value, Integral) and int(value) >= 1 and value is not True
    is_fraction = isinstance(value, Real) and 0 < float(value) < 1
    if not (is_count or is_fraction or (optional and value is None)):
        raise ValueError(
            f"{name} must be a number of steps of at least 1, or a fraction between 0 "
            f"and 1{', or None' if optional else ''}; got {value!r}."
        )


def count_steps(share: Any, n_steps: Any) -> Any:
    """A count, or a fraction of `n_steps` rounded down."""
    if isinstance(share, Integral):
        return np.full_like(n_steps, min(int(share), 2**62))
    return np.floor(np.round(share * n_steps, 6)).astype(np.intp)


def split_for_calibration(seen: Observations, share: Any) -> tuple[Mask, Ints]:
    """The rows before each series' last steps, and the rows to forecast those from."""
    record = seen.record
    steps = record.steps()
    length = steps[record.bounds[1:] - 1] + 1
    n_early = length - count_steps(share, length)
    if n_early.max() < 1:
        raise ValueError(
            f"calibration={share!r} leaves none of the {length.max()} steps to fit on. "
            "Use a shorter calibration."
        )
    # A series shorter than the calibration keeps its first row, and so its place.
    is_early = steps < np.maximum(n_early, 1).repeat(record.n_rows)
    first = np.where(n_early > 0, n_early - 1, length).repeat(record.n_rows)
    rows = np.flatnonzero(
        (steps >= first) & (steps < (length - 1).repeat(record.n_rows))
    )
    if not len(rows):
        raise ValueError(
            f"calibration={share!r} covers no step to forecast. Use a longer one."
        )
    return record.in_table_order(is_early), rows


def learn(
    seen: Observations,
    plan: Plan,
    template: Any,
    *,
    scale: bool,
    fills_warmup: bool,
    n_jobs: int | None,
    verbose: Any,
) -> Model:
    """Fit clones of the template: for each model, step and output."""
    record = seen.record
    n_series = len(record.places)
    sizes = Sizes.of(record, plan.unknown if scale else [])
    series = working_series(seen, plan, sizes, np.arange(n_series))
    samples = make_samples(seen, series, plan, fills_warmup=fills_warmup)
    n_samples = plan.n_fits * (1 if plan.pooled else n_series)
    work = partial(fit_sample, template=template, plan=plan)
    done = []
    with progress_bar(n_samples, "fit", verbose) as bar:
        for fit in map_tasks(work, samples, n_samples, n_jobs):
            done.append(fit)
            bar.update()
    fits = Fits.gather(done, plan)
    model = Model(plan, fits, sizes, record.ids)
    if plan.differences and not plan.is_recursive and fits.coef is not None:
        model = replace(
            model, fits=replace(fits, noise=training_deviation(model, seen))
        )
    return model


def learn_more(model: Model, seen: Observations, places: Ints, *, scale: bool) -> Model:
    """The model after later rows, whose series are at `places` and may be new."""
    plan, fits = model.plan, model.fits
    sizes = model.sizes.after(seen, places, plan.unknown if scale else [])
    if learns_online(fits.estimators[0][0]):
        samples = make_samples(seen, working_series(seen, plan, sizes, places), plan)
        models = np.zeros(1, dtype=np.intp) if plan.pooled else places
        learned = learn_samples(fits, samples, models, plan)
        # That of a direct model on differences was measured in fit, as a whole.
        keeps_noise = plan.differences and not plan.is_recursive
        fits = replace(learned, noise=fits.noise) if keeps_noise else learned
    return replace(model, fits=fits, sizes=sizes)
