"""Draws figures with their numbers, in one style. Each is narrow enough to read on a phone."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from .fonts import use_small_fonts

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
BLUE, ORANGE, GREEN, AMBER, PURPLE, SKY, BLACK = COLOURS
GREY, PALE = "#767676", "#F0F0F0"
COLOUR_MAP = "cividis"
WIDTH = 4.6  # inches
DPI = 200
FORMATS = {"svg": "image/svg+xml", "pdf": "application/pdf", "png": "image/png"}
METADATA: dict[str, Any] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 11.5,
    "figure.titlesize": 11.5,
    "figure.titleweight": "bold",
    "figure.labelsize": 10.5,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E2E2E2",
    "text.parse_math": False,  # a name may hold $
    "svg.fonttype": "none",
    "svg.hashsalt": "epimix",
    "pdf.fonttype": 42,
}


@dataclass
class Chart:
    """A figure's title, caption and data, with the function that draws them. Its height is in inches."""

    name: str
    title: str
    caption: str
    data: pd.DataFrame  # all that is drawn
    draw: Callable[[Figure, pd.DataFrame], object]
    height: float = 3.5

    def figure(self, title_suffix: str) -> Figure:
        """Draw the chart, with `title_suffix` added to its title."""
        with _styled():
            figure = Figure(figsize=(WIDTH, self.height), layout="constrained")
            figure.suptitle(wrapped(f"{self.title}{title_suffix}", 42, 3), x=0.01, ha="left")
            self.draw(figure, self.data)
        return figure

    def images(self, title_suffix: str) -> dict[str, bytes]:
        """Draw the chart, and return its file in each of the FORMATS."""
        figure = self.figure(title_suffix)
        with _styled():
            figure.set_dpi(DPI)
            if engine := figure.get_layout_engine():
                engine.execute(figure)
            figure.set_layout_engine(None)  # with any engine, each file is drawn twice
            images = {form: _file(figure, form) for form in ("png", "svg")}
            use_small_fonts(figure)
            images["pdf"] = _file(figure, "pdf")
        return {form: images[form] for form in FORMATS}


def _file(figure: Figure, form: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=form, dpi=DPI, metadata=METADATA[form])
    return image.getvalue()


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    """Apply STYLE, whatever the user's own matplotlibrc says."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Wrap text to `width` characters, cut short after `lines`. The page and the CSV have a name whole."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(plain, width, max_lines=lines, placeholder="…", break_on_hyphens=False)
