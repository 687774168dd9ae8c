"""What every benchmark needs: timing, memory, data, and writing the results.

A suite is a module with a list ``TABLES`` of functions. Each takes a :class:`Run` and
yields the rows of one table as dicts.
"""

import csv
import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path


class NoDataError(Exception):
    """A table needs a real series and no folder was given."""


@dataclass(frozen=True)
class Run:
    quick: bool
    data: Path | None
    output: Path | None

    def size(self, full, quick):
        return quick if self.quick else full

    def read(self, name, suffix=".csv", **options):
        """Read one of the real series as a pandas table."""
        import pandas as pd

        if self.data is None:
            raise NoDataError(name)
        read = pd.read_parquet if suffix == ".parquet" else pd.read_csv
        return read(self.data / f"{name}{suffix}", **options)

    def time(self, work, repeats=3):
        """The median seconds that `work()` takes, and its last result."""
        seconds = []
        for _ in range(self.size(repeats, 1)):
            start = time.perf_counter()
            result = work()
            seconds.append(time.perf_counter() - start)
        return statistics.median(seconds), result

    def save_figure(self, figure, name):
        if self.output is not None:
            self.output.mkdir(parents=True, exist_ok=True)
            figure.savefig(self.output / f"{name}.png", dpi=110, bbox_inches="tight")

    def report(self, name, table):
        """Print a table, and write it as `name`.csv."""
        print(f"\n{name}: {table.__doc__.splitlines()[0]}", flush=True)
        try:
            rows = [{k: _show(v) for k, v in row.items()} for row in table(self)]
        except NoDataError as error:
            print(f"  not run: it needs --data, a folder with {error}.csv")
            return
        header = list(dict.fromkeys(key for row in rows for key in row))
        lines = [header, *([row.get(key, "") for key in header] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            print("  " + "  ".join(map(str.ljust, line, widths)).rstrip(), flush=True)
        if self.output is not None:
            self.output.mkdir(parents=True, exist_ok=True)
            with open(self.output / f"{name}.csv", "w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(lines)


def _show(value):
    """Three digits of a float; a table that needs more formats its own strings."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def peak_megabytes():
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux getrusage would include the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_new_process(function, *arguments):
    """Call a function where nothing is imported, compiled or allocated yet."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=context) as pool:
        return pool.submit(function, *arguments).result()
