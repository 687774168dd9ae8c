"""Give PyPI the README without its pointers into the repository. See also setup.cfg."""

import re
from pathlib import Path


def standalone(text: str) -> str:
    """Drop the images, and turn each relative link into its words and its path."""
    text = re.sub(r"^\.\. image:: .*\n(?: +.*\n)*\n", "", text, flags=re.MULTILINE)
    return re.sub(r"`([^`<]+?)\s+<(?!https?:)([^>]+)>`__?", r"\1 (``\2``)", text)


if __name__ == "__main__":
    from setuptools import setup

    readme = Path(__file__).with_name("README.rst").read_text("utf-8")
    setup(long_description=standalone(readme))
