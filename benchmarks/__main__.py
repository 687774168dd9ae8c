"""Run the benchmarks, print their tables and write them with their figures."""

import argparse
import importlib
import os
import pkgutil
from pathlib import Path

from benchmarks._harness import Run


def main():
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    suites = [module.name for module in modules if not module.name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="suite[.table]",
        help=f"what to run; by default all of: {', '.join(suites)}",
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, one repeat")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SKLEARN_ARNET_DATA") or None,
        help="the folder of real series; by default $SKLEARN_ARNET_DATA",
    )
    parser.add_argument("--output", type=Path, help="a folder for tables and figures")
    arguments = parser.parse_args()
    run = Run(arguments.quick, arguments.data, arguments.output)

    for name in arguments.names or suites:
        suite, _, only = name.partition(".")
        if suite not in suites:
            parser.error(f"no suite {suite!r}; choose from {', '.join(suites)}")
        tables = importlib.import_module(f"benchmarks.{suite}").TABLES
        chosen = [table for table in tables if only in ("", table.__name__)]
        if not chosen:
            known = ", ".join(table.__name__ for table in tables)
            parser.error(f"no table {only!r} in {suite}; choose from {known}")
        for table in chosen:
            run.report(f"{suite}.{table.__name__}", table)


if __name__ == "__main__":
    main()
