"""A fit leaves the process as it found it."""

import subprocess
import sys

SCRIPT = """
import multiprocessing, os, threading, warnings
import numpy as np, sklearn
from sklearn.pipeline import make_pipeline

def settings():
    return (
        multiprocessing.get_start_method(allow_none=True),
        threading.active_count(),
        dict(os.environ),
        list(warnings.filters),
        np.geterr(),
        sklearn.get_config(),
    )

before = settings()
from sklearn_arnet import Forecaster, LagFeaturizer, RidgeAR

for verbose in (False, True):
    model = Forecaster(make_pipeline(LagFeaturizer(3), RidgeAR()), verbose=verbose)
    model.fit(np.sin(np.arange(50))).forecast(2)
assert settings() == before, (settings()[:2], before[:2])
multiprocessing.set_start_method("spawn")
"""


def test_settings_stay_and_the_start_method_is_still_free():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
