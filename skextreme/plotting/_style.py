"""A name and a style of the user's, for what a display has just drawn."""

import inspect
from typing import Any

from skextreme._base.keywords import refuse_unknown
from skextreme._base.table import require
from skextreme._questions.levels import return_levels

_STYLED = {"lines": "Line2D", "collections": "PathCollection", "image": "AxesImage"}


def take_settings(keywords: dict[str, Any], function: Any = return_levels) -> dict[str, Any]:
    """Remove and return the keywords that are a function's; the rest are a style."""
    names = inspect.signature(function).parameters
    return {name: keywords.pop(name) for name in list(keywords) if name in names}


def check_style(style: dict[str, Any], display: Any) -> None:
    """Refuse a keyword that is no property of anything drawn: it is a mistyped argument."""
    artists = [getattr(require(f"matplotlib.{m}", "plot"), name) for m, name in _STYLED.items()]
    known = [name[4:] for artist in artists for name in dir(artist) if name.startswith("set_")]
    maker = getattr(display, "from_estimator", None) or display.from_result
    arguments = list(inspect.signature(maker).parameters)
    refuse_unknown(style, arguments + known, display.__name__)


def restyle(ax: Any, artists: list[Any], name: str | None, style: dict[str, Any]) -> None:
    """Apply both to the new curves, or else to the new points, contours or image."""
    lines = [a for a in artists if a in ax.lines and a.get_gid() != "guide"]
    bands = [a for a in artists if a.get_gid() == "band"]
    shapes = [a for a in artists if a in ax.collections or a in ax.images]
    main = [line for line in lines if line.get_linestyle() != "None"] or lines or shapes[-1:]
    for artist in main:
        artist.set(**style)
    for line, band in zip(main, bands):
        band.set_color(line.get_color())
    if name is None or not main:
        return
    if main[0] not in lines:
        ax.set_title(name)
        return
    for artist in main:
        label = artist.get_label()
        artist.set_label(name if len(main) == 1 or label.startswith("_") else f"{name}, {label}")
    ax.legend()
