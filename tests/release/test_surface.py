"""The public names and signatures are those that were released."""

import pkgutil
from pathlib import Path

import sklearn_arnet
from tests.release.surface import signatures


def test_signatures_are_pinned():
    pinned = Path(__file__).with_name("api.txt").read_text().splitlines()
    assert list(signatures()) == pinned


def test_no_other_module_is_public():
    modules = pkgutil.walk_packages(sklearn_arnet.__path__, "sklearn_arnet.")
    public = {m.name.split(".", 1)[1] for m in modules if "._" not in m.name}
    expected = {
        "datasets",
        "diagnostics",
        "dpolyfit",
        "metrics",
        "plotting",
        "smoothing",
    }
    assert public == expected
