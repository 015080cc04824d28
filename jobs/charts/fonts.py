"""Makes PDFs quickly, by embedding their letters from a small copy of each font.

Matplotlib cuts a font down to the letters of each PDF, and parses all 6,000 glyphs of DejaVu Sans to do so.
That takes longer than drawing the figure.
"""

import contextlib
import functools
import os
import tempfile
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.text import Text

# Latin-1, dashes, quotation marks, an ellipsis, a minus sign and two inequalities.
COMMON = {*range(0x20, 0x100), *range(0x2010, 0x2027), 0x2212, 0x2264, 0x2265}


def use_small_fonts(figure: Figure) -> None:
    """Set each text of a figure that has been drawn in a small copy of its font, if that has its letters."""
    with contextlib.suppress(OSError):  # with no room for the copies, the whole fonts serve
        for text in figure.findobj(Text):
            if COMMON.issuperset(map(ord, text.get_text().replace("\n", ""))):
                font = text.get_fontproperties().copy()
                font.set_file(_small_copy(str(findfont(text.get_fontproperties()))))
                text.set_fontproperties(font)


@functools.cache
def _small_copy(path: str) -> str:
    """Write a copy of a font with only the common letters, and return its path. Forks share the folder."""
    # Of the layout tables, only the plain one for kerning stays. With a ligature, a font is embedded twice.
    options = subset.Options(legacy_kern=True, glyph_names=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter, copy = subset.Subsetter(options), Path(_folder().name) / f"{os.getpid()}-{Path(path).name}"
    subsetter.populate(unicodes=COMMON)
    with TTFont(path, recalcTimestamp=False) as font:
        subsetter.subset(font)
        font.save(copy)
    return str(copy)


@functools.cache
def _folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="epimix-fonts-")  # which is removed at exit
