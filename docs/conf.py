"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

import sklearn_arnet

project = "sklearn-arnet"
author = "The sklearn-arnet developers"
release = sklearn_arnet.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx.ext.autodoc",
]
exclude_patterns = ["_build"]
default_role = "literal"

autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,BaseCrossValidator",
    # scikit-learn generates these, with links into its own manual.
    "exclude-members": ",".join(
        ["get_metadata_routing", "set_output"]
        + [f"set_{m}_request" for m in ("fit", "partial_fit", "predict", "score")]
    ),
}
numpydoc_show_class_members = False

plot_formats = ["png"]
plot_html_show_formats = False
plot_html_show_source_link = False
plot_include_source = True

html_theme = "furo"
html_show_copyright = False
