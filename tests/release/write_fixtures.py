"""Write the fixtures of the stored format that is not released yet.

`python -m tests.release.write_fixtures` writes its whole folder again, and with names
after it only those fixtures. Raise `LAST_RELEASED_FORMAT` when a format is released.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

from sklearn_arnet._utils._state import FORMAT
from tests.release.models import answers, fit_all
from tests.release.scenarios import SCENARIOS

LAST_RELEASED_FORMAT = 2


def write_fixtures(names=(), root=Path(__file__).parent):
    if FORMAT <= LAST_RELEASED_FORMAT:
        raise SystemExit(
            f"Format {FORMAT} is released, so its fixtures are never written again. "
            "Raise FORMAT if what is stored has changed."
        )
    models = {} if names and set(names) <= set(SCENARIOS) else fit_all()
    known = [*models, *SCENARIOS]
    if unknown := sorted(set(names) - set(known)):
        raise SystemExit(f"There are no fixtures {unknown}. Choose from {known}.")
    # All are made first, so that a fit that fails leaves the folder as it was.
    fixtures = {name: _fixture(name, models) for name in names or known}
    folder = root / f"format_{FORMAT}"
    folder.mkdir(exist_ok=True)
    if not names:
        for path in [*folder.glob("*.pickle"), *folder.glob("*.txt")]:
            path.unlink()
    for name, (stored, expected) in fixtures.items():
        (folder / f"{name}.pickle").write_bytes(stored)
        np.savetxt(folder / f"{name}.txt", expected)


def _fixture(name, models):
    """The pickle, and the answers of the model that it was made from."""
    if name in models:
        return pickle.dumps(models[name], protocol=5), answers(name, models[name])
    scenario = SCENARIOS[name]()
    model = scenario.fit()
    return pickle.dumps(model, protocol=5), scenario.answers(model)


if __name__ == "__main__":
    write_fixtures(sys.argv[1:])
