"""The report holds the answers, and keeps users' words as text."""

from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skextreme as sx

VENICE = sx.datasets.load_venice()
HOSTILE = "<script>alert('$x^$')</script>"
X, y = pd.DataFrame({HOSTILE: np.delete(VENICE.year, 9)}), np.delete(VENICE.r1, 9)


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)

    def has_number(self, value):
        cells = pd.to_numeric(pd.Series(self.text), errors="coerce")
        return np.isclose(cells, value, rtol=1e-3).any()


@pytest.mark.parametrize(
    "model",
    [
        sx.GEVRegressor(),
        GridSearchCV(
            make_pipeline(sx.DecimalYear(), sx.GEVRegressor()),
            {"gevregressor__shape": [0.0, "constant"]},
        ),
    ],
    ids=["block", "search"],
)
def test_a_block_models_report(model, tmp_path):
    page = sx.report(model.fit(X, y), path=tmp_path / "report.html")
    parsed, last = Parsed(page), X[-1:]
    assert (tmp_path / "report.html").read_text("utf-8") == page
    assert parsed.has_number(sx.return_levels(model, last, 100, confidence=0.95).upper.item())
    assert parsed.has_number(sx.return_levels(model, last, 100, predictive=True).level.item())
    assert "script" not in parsed.tags
    assert any(HOSTILE in text for text in parsed.text)
    assert parsed.tags.count("img") == 2
    assert all(link.startswith("data:") for link in parsed.links)
    assert "1940" in parsed.text
    assert any(text.startswith("Coles, S. (2001)") for text in parsed.text)
    assert not plt.get_fignums()


def test_a_threshold_models_report_has_its_findings():
    model = sx.GPDRegressor(30).fit(None, sx.datasets.load_rain().rain_mm)
    parsed = Parsed(sx.report(model))
    assert parsed.tags.count("img") == 2
    assert list(model.findings_) == [text for text in parsed.text if "taken to be daily" in text]


def test_what_cannot_be_had_is_said():
    assert "no predictive level" in sx.report(sx.GEVRegressor(method="lmoments").fit(None, y))
    with pytest.raises(TypeError, match="not a model of extremes"):
        sx.report(sx.BatchRegressor().fit(None, np.c_[y, y]))


def test_results_show_as_tables_in_a_notebook():
    model = sx.GEVRegressor().fit(X, y)
    for result in (sx.return_levels(model, X, [2, 10]), model.summary()):
        parsed = Parsed(result._repr_html_())
        assert set(parsed.tags) <= {"table", "caption", "tr", "th", "td"}
        assert any(HOSTILE in text for text in parsed.text)
