"""The manual's script forecasts a real load as well as it should."""

import runpy
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[3] / "docs" / "day_ahead.py"


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_day_ahead_error_on_vic_elec_is_at_most_130(data_dir, monkeypatch):
    monkeypatch.chdir(data_dir)
    names = runpy.run_path(str(SCRIPT))
    forecasts, demand = names["result"].y_pred, names["table"].y.to_numpy()
    assert forecasts.shape == (365, 48)
    assert abs(forecasts.ravel() - demand[-365 * 48 :]).mean() <= 130
