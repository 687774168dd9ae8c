"""Fitting every step of every model, with the steps together where that is possible."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

from ...._estimators._horizon import can_share_steps, fit_delays, fit_windows
from ...._forecasting._local import naming
from ...._utils.runtime._parallel import map_tasks
from .._specification import Specification
from ._fits import SampleFit
from ._samples import ModelRows, RegressionSample


def fit_steps(
    rows: Iterator[ModelRows],
    n_models: int,
    template: Any,
    spec: Specification,
    fit: Callable[[RegressionSample], Any],
    n_jobs: int | None,
) -> Iterator[Any]:
    """What `fit` makes of each sample: model by model, and within one step by step."""
    if can_share_steps(template, spec.n_steps):
        work = partial(_fit_together, template=template, spec=spec, fit=fit)
        return chain.from_iterable(map_tasks(work, rows, n_models, n_jobs))
    samples = chain.from_iterable(own.samples(spec) for own in rows)
    return map_tasks(fit, samples, n_models * spec.n_fits, n_jobs)


def _fit_together(
    rows: ModelRows,
    template: Any,
    spec: Specification,
    fit: Callable[[RegressionSample], Any],
) -> list[Any]:
    """Each sample's fit from one Gram matrix or, where that fails, one by one."""
    samples = rows.samples(spec)
    sample = next(samples)
    if spec.strategy == "multioutput":
        with naming(sample.name):
            joint = fit_windows(template, sample.features, sample.targets)
        return [fit(sample) if joint is None else SampleFit.of_linear([joint], spec)]
    first, later = fit(sample), []
    # Outputs with holes of their own have an estimator each, on different rows.
    if isinstance(first, SampleFit) and len(first.estimators) == 1:
        regressors = fit_delays(first.estimators[0], rows.delays)
        later = [SampleFit.of_linear([each], spec) for each in regressors]
    return [first, *(later or map(fit, samples))]
