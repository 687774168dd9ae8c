"""The coefficients of a linear autoregression's covariates, in the data's units."""

import numpy as np

from ..._forecasting._components import LinearTerms
from ..._forecasting._model import Origins
from ..._forecasting.transforms._transforms import Coordinates
from ..._utils._types import Ints
from ._model import Autoregression
from .gaps._points import HoleOrigins, Rewound


def effects_of(model: Autoregression, horizon: int) -> LinearTerms:
    """The effects in the model's equation, rewritten in the original values.

    Undoing a difference only adds earlier values, so it changes none of them.
    """
    spec, fits = model.spec, model.fits
    if fits.coef is None or fits.intercept is None:
        raise ValueError(
            "components needs a linear model, and this is not one. Use a linear "
            "regressor, and give curves to the columns with Covariates."
        )
    codes, n_lagged = np.arange(len(model.history.n_steps)), spec.features.n_lagged
    # A pooled model's coefficients are broadcast over its series, and not copied.
    coef = fits.coef[:, :horizon, spec.targets]
    intercept = fits.intercept[:, :horizon, spec.targets]
    if (steps := _steps_after_outages(model, codes, horizon)) is not None:
        used = spec.models(codes)[:, None], steps
        coef = fits.coef[used][:, :, spec.targets]
        intercept = fits.intercept[used][:, :, spec.targets]
    if not model.differences.lags:
        # Where the data's zero lies on the scale of the fit. Differences cancel it.
        zero = model.scaling.forward(
            np.zeros((spec.n_buffers, len(codes))), Coordinates(codes)
        ).T
        at_lags = (
            zero[:, None, None, spec.features.source] * spec.features.follows_level
        )
        intercept = intercept + np.einsum("...k,...k", coef[..., :n_lagged], at_lags)
        intercept = intercept - zero[:, None, spec.target_buffers]
    spread = model.scaling.spread(codes, spec.target_buffers).T[:, None]
    return LinearTerms(coef[..., n_lagged:] * spread[..., None], intercept * spread)


def _steps_after_outages(
    model: Autoregression, codes: Ints, horizon: int
) -> Ints | None:
    """Which step's regression a direct model uses for each series and step ahead.

    After missing values it uses those of later steps. None if no series does so.
    """
    n_covariates = max((len(o.covariates) for o in model.outages.values()), default=0)
    origins = Origins(codes, np.zeros((len(codes), 1, n_covariates)))
    points = HoleOrigins.of(origins, model.outages, model.spec)
    if not (rewound := Rewound.of(points, origins.covariates, model.spec)):
        return None
    steps = np.tile(np.arange(horizon), (len(codes), 1))
    every_step = np.tile(np.arange(model.spec.n_steps), (len(rewound.n_missed), 1))
    rewound.splice(every_step, steps)
    return steps
