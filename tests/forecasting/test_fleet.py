"""A small form of the benchmark in which machines come and go."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.fleet import replay

from .cases import FORECASTERS, weekly_pattern

N_STEPS, N_FITTED, TICK = 2400, 400, 100
STARTS, STOPS = np.array([0, 0, 450, 650]), np.array([600, np.inf, np.inf, np.inf])


@pytest.mark.parametrize("name", ["pooled", "one each", "candidate"])
def test_late_starters_catch_up_and_the_stored_model_stops_growing(name):
    wide = pd.DataFrame({k: 3**k * weekly_pattern(N_STEPS, k) for k in range(4)})
    wide = wide.rename_axis(index="time", columns="vm")
    model = FORECASTERS[name](series_id="vm")
    scores, sizes = replay(model, wide, STARTS, STOPS, N_FITTED, TICK)
    assert model.series_.tolist() == [1, 2, 3]
    loss = scores.loss.loc[1000:].groupby("vm").mean()
    loss /= 3.0**loss.index
    assert (loss[[2, 3]] < 1.15 * loss[1]).all()
    assert sizes[-1] <= 1.01 * sizes[-3] < 2 * sizes[0]
