"""The default candidates of `AutoForecaster`."""

from functools import partial

from .._ensemble._search import Candidate
from .._models._analogues import AnalogueForecaster
from .._models._naive import CleanedNaiveForecaster
from .._models.arnet._candidate import NetworkCandidate
from .._models.direct._day_ahead import DayAheadForecaster
from .._models.direct._direct import DirectForecaster
from .._models.linear._leading import LeadingForecaster
from .._models.linear._ridge import RidgeForecaster
from .._models.linear._seasonal_median import SeasonalMedianForecaster
from .._models.linear._smoothing import SmoothingForecaster


def default_candidates() -> dict[str, Candidate]:
    """Of the ridges that share a transform, the longest comes first.

    The others are then cut from its Gram matrix.
    """
    ridge, direct, smoothing = RidgeForecaster, DirectForecaster, SmoothingForecaster
    pooled_ridge = partial(ridge, scale="log", pooled=True, difference="first")
    recent, linear, curved = "recent seasons", "linear covariates", "curved covariates"
    return {
        "seasonal naive": CleanedNaiveForecaster(),
        "ridge": ridge(),
        "short ridge on differences": ridge(memory="short", difference="first"),
        "median of 7 periods": SeasonalMedianForecaster(n_cycles=7),
        "median of 5 longest periods": SeasonalMedianForecaster(
            n_cycles=5, longest=True
        ),
        "analogues": AnalogueForecaster(),
        "direct": direct(),
        "day ahead with covariates": DayAheadForecaster(),
        "leading covariates": LeadingForecaster(),
        "ridge on seasonal log differences": ridge(scale="log", difference="seasonal"),
        "pooled ridge on log differences": pooled_ridge(),
        "pooled ridge on seasonal log differences": pooled_ridge(difference="seasonal"),
        "recent direct on logs": direct(scale="log", recency=2.5, by_phase=True),
        "pooled direct on logs": direct(scale="log", pooled=True, recency=1.5),
        "day ahead with covariates, on logs": DayAheadForecaster(scale="log"),
        "damped trend": smoothing(remove=recent, damped=True),
        "smoothing with drift": smoothing(remove=recent, drift=1.0),
        "theta on logs": smoothing(scale="log", remove=recent, drift=0.5),
        "pooled ridge on adjusted logs": pooled_ridge(remove=recent, memory="short"),
        "ridge on anomalies": ridge(scale="log", remove="seasons", memory="short"),
        "direct on anomalies": direct(scale="log", remove="seasons", anchored=True),
        "linear covariates, ridge": ridge(remove=linear),
        "linear covariates, theta": smoothing(remove=linear, drift=0.5),
        "curved covariates, ridge": ridge(scale="log", remove=curved),
        "curved covariates, direct": direct(
            scale="log", remove=curved, recency=1.5, by_phase=True
        ),
        "network": NetworkCandidate(),
    }
