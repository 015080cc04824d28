"""The small copies of fonts from which PDFs take their letters."""

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.ft2font import FT2Font

from epimix.jobs.charts import fonts
from epimix.jobs.charts.chart import Chart


@pytest.mark.floor
def test_every_letter_keeps_its_glyph_and_its_place():
    figure = Figure()
    words = ["AVA To, Côte d'Ivoire \u2264 5\u2026", "\u0395\u03bb\u03bb\u03ac\u03b4\u03b1"]
    texts = [figure.text(0, 0, each, weight=weight) for each in words for weight in ("normal", "bold")]
    figure.draw_without_rendering()
    before = [text.get_window_extent().width for text in texts]
    fonts.use_small_fonts(figure)
    faces = [FT2Font(findfont(text.get_fontproperties())) for text in texts]
    assert [face.num_glyphs < 500 for face in faces] == [True, True, False, False]
    for text, face in zip(texts, faces, strict=True):
        assert all(face.get_char_index(ord(letter)) for letter in text.get_text())
    assert [text.get_window_extent().width for text in texts] == pytest.approx(before, rel=0.005)


def test_a_pdf_is_made_with_no_room_for_the_copies(monkeypatch):
    def full(path):
        raise OSError("No space left on device")

    monkeypatch.setattr(fonts, "_small_copy", full)
    chart = Chart("a", "A title", "", pd.DataFrame(), lambda figure, data: figure.subplots().plot([1, 2]))
    assert b"DejaVuSans-Bold" in chart.images("")["pdf"]
