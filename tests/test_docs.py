"""The README, the manual and the docstrings print what they show, and never warn."""

import doctest
import inspect
import runpy
from pathlib import Path

import matplotlib
import pytest

from tests.release.surface import public_objects

# The package's other classes of warning are errors in every test.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/*.rst"))]
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


@pytest.fixture(autouse=True)
def no_windows_or_litter(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def run_examples(text, name):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    assert test.examples
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(test).failed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if ">>>" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_page(page):
    run_examples(page.read_text("utf-8"), str(page))


@pytest.mark.parametrize("name", public_objects())
def test_docstring(name):
    run_examples(inspect.getdoc(public_objects()[name]), name)


def test_in_the_quick_start_every_estimator_beats_the_naive_forecast(capsys):
    runpy.run_path(str(ROOT / "docs/quickstart.py"))
    _, table, kept, forecast = capsys.readouterr().out.split("\n\n")
    naive, *errors = (float(line[23:28]) for line in table.splitlines()[1:])
    assert len(errors) == 5
    assert max(errors) < 0.9 * naive
    assert kept.startswith("The lags that AR-Net kept: 1 ")
    assert "week 52: 37" in forecast
