"""The picture in the README, drawn by the README's own example."""

import doctest
from pathlib import Path


def forecast(run):
    """The error and the coverage of the README's forecast of CO2."""
    text = (Path(__file__).parents[1] / "README.rst").read_text("utf-8")
    names = {}
    for example in doctest.DocTestParser().get_examples(text):
        exec(example.source, names)
        if "ax" in names:
            break
    run.save_figure(names["ax"].figure, "readme")
    low, median, high = names["bands"].to_numpy().T
    actual = names["co2"]["2001":].to_numpy()
    yield {
        "MAE": float(abs(actual - median).mean()),
        "80% band covers": f"{((low <= actual) & (actual <= high)).mean():.0%}",
    }


TABLES = [forecast]
