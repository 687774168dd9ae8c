"""A series in the form in which a built-in candidate gets it."""

import numpy as np

from sklearn_arnet._forecasting.history._imputation import ImputedHistory
from sklearn_arnet._forecasting.history._sample import Sample


def sample_of(y):
    return Sample(ImputedHistory.blank(0).followed_by(y, np.empty((len(y), 0)), ()))


def forecast_after(model, y, horizon):
    ends, ahead = np.array([len(y)]), np.empty((1, horizon, 0))
    return model.forecast_after(sample_of(y).history, ends, ahead)[0]
