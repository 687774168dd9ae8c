"""What is published stands on its own."""

import ast
import io
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

from readme_renderer import rst

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.rst").read_text("utf-8")


def targets(text):
    complaints = io.StringIO()
    html = rst.render(text, complaints)
    assert html, complaints.getvalue()
    return [t for t in re.findall(r'(?:href|src)="([^"]*)"', html) if t[0] != "#"]


def test_the_readme_points_only_at_files_that_exist():
    assert targets(README)
    assert [path for path in targets(README) if not (ROOT / path).exists()] == []


def test_the_description_on_pypi_points_at_none():
    description = runpy.run_path(str(ROOT / "setup.py"))["standalone"](README)
    assert targets(description) == []
    assert "docs/lags.rst" in description


def test_zones_are_found_without_a_database_of_the_system():
    script = """
import datetime as dt, polars as pl
from sklearn_arnet import ExponentialSmoothing
days = pl.datetime_range(
    dt.date(2024, 3, 1), dt.date(2024, 3, 30), time_zone="Europe/Oslo", eager=True
)
table = pl.DataFrame({"day": days, "y": [day % 3 for day in range(30)]})
last = ExponentialSmoothing().fit(table).forecast(2)["day"][-1]
assert last.isoformat() == "2024-04-01T00:00:00+02:00", last
"""
    environment = os.environ | {"PYTHONTZPATH": ""}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)
    assert "tzdata" in (ROOT / "setup.cfg").read_text().split("[options.packages")[0]


def test_only_tests_marked_as_peer_import_a_library_that_pins_pandas():
    unmarked = [
        f"{path.name}:{node.lineno}"
        for path in ROOT.glob("tests/**/*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if re.search(r"(from|import) (stats|ml)forecast\b", text := ast.unparse(node))
        and "@pytest.mark.peer" not in text
    ]
    assert unmarked == []
