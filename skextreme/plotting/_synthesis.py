"""The sources of an attribution, and what they say together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._questions.synthesis import EventSynthesis, Synthesis
from skextreme.plotting._base import GUIDE, Display

_COLOURS = {"observed": "C0", "modelled": "C3", "combined": "C4"}


@dataclass(eq=False, repr=False, kw_only=True)
class SynthesisDisplay(Display):
    """A bar for each source's interval, and for each step of their synthesis.

    Make one with `from_result`. The parameters below are kept as attributes.

    Parameters
    ----------
    panels : dict
        A `skextreme.results.Synthesis` for each quantity, by name.

    See Also
    --------
    skextreme.synthesize : Combine observations and climate models into one statement.

    Examples
    --------
    >>> import skextreme as sx
    >>> ratio = sx.synthesize([[8, 2, 40]], [[3, 1.5, 7], [5, 2, 14]], log=True)
    >>> sx.plotting.SynthesisDisplay.from_result(ratio).ax_.get_xscale()
    'log'
    """

    _panel_size = (5.5, 3.8)
    panels: dict[str, Synthesis]

    @classmethod
    @with_arguments_of(Display.plot)
    def from_result(
        cls, result: Any, *, ax: Any = None, name: str | None = None, **style: Any
    ) -> "SynthesisDisplay":
        """Draw a synthesis or, for attributions, that of the ratio beside that of the change.

        Parameters
        ----------
        result : Synthesis or EventSynthesis
            From `skextreme.synthesize`.
        **style
            Properties of the points, as in `plot`.

        Returns
        -------
        SynthesisDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        if not isinstance(result, Synthesis | EventSynthesis):
            raise TypeError(f"result must come from synthesize; got {type(result).__name__}.")
        panels = {"estimate": result} if isinstance(result, Synthesis) else dict(vars(result))
        return cls(panels=panels).plot(ax, name=name, **style)

    def _grid(self) -> tuple[int, int]:
        return 1, len(self.panels)

    def _draw(self, axes: Any) -> None:
        for ax, (label, synthesis) in zip(axes, self.panels.items()):
            table = synthesis._columns()
            rows, colours = (
                -np.arange(len(table["kind"])),
                [_COLOURS.get(k, "C0") for k in table["kind"]],
            )
            ax.hlines(rows, table["lower"], table["upper"], colours, linewidth=7, alpha=0.6)
            ax.plot(table["estimate"], rows, "|", color="black", markersize=9)
            ax.axvline(float(synthesis.log), **GUIDE)
            ax.set_yticks(rows, table["source"])
            ax.set(xlabel=label, xscale="log" if synthesis.log else "linear")
