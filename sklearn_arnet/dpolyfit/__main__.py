"""Entry point of ``python -m sklearn_arnet.dpolyfit``."""

from . import main

raise SystemExit(main())
