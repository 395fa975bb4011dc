"""Plots as images that a page holds. This leaves pyplot and its figures alone."""

import base64
import io
from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .._base import ignoring_warnings


class _LayoutOnce(ConstrainedLayoutEngine):
    """A layout that runs only once, since a plot that names points has already been laid out."""

    def execute(self, fig: Figure) -> None:
        super().execute(fig)
        fig.set_layout_engine("none")


def image(size: tuple[float, float], *panels: Callable[..., object]) -> str:
    """Draws panels of this size, two to a row, and gives the PNG as a data address."""
    columns, rows = min(len(panels), 2), -(-len(panels) // 2)
    figure = Figure((columns * size[0], rows * size[1]), dpi=130, layout=_LayoutOnce())
    canvas: Any = FigureCanvasAgg(figure)  # savefig would draw twice
    # The page's text has all the glyphs.
    with ignoring_warnings("Glyph .* missing"), io.BytesIO() as png:
        for place, draw in enumerate(panels, 1):
            draw(ax=figure.add_subplot(rows, columns, place))
        canvas.print_png(png, metadata={"Software": None}, pil_kwargs={"compress_level": 1})
        return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
