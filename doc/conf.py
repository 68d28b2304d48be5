import sys
from pathlib import Path

import skextreme

sys.path.append(str(Path(__file__).parent))

project = "skextreme"
copyright = "2026, the skextreme developers"
release = skextreme.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "_pictures"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,BaseCrossValidator,BaseException",
}
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px"}


def skip_scikit_learn_members(app, what, name, member, skip, options):
    inherited = not (getattr(member, "__module__", None) or "skextreme").startswith("skextreme")
    return skip or inherited or name.endswith("_request")


def setup(app):
    app.connect("autodoc-skip-member", skip_scikit_learn_members)
