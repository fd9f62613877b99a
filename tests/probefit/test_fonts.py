import io

import pytest
from matplotlib.figure import Figure

from metrology.base.notices import withhold_notices
from probefit._reports import fonts


@pytest.mark.parametrize("is_installed", [True, False])
def test_a_character_gets_a_font_that_has_it_or_else_one_notice(monkeypatch, is_installed):
    figure = Figure(figsize=(1, 1))
    # Matplotlib's default font lacks the arc, and the STIX fonts that come with it have it.
    text = figure.text(0, 0, "\N{ARC}" if is_installed else "样品")
    if not is_installed:
        monkeypatch.setattr(fonts, "_find_family", lambda _: None)
    with withhold_notices() as notices, fonts.fall_back_on_installed_fonts(figure):
        figure.savefig(io.BytesIO())
    assert [code for code, _ in notices] == ([] if is_installed else ["missing-font"])
    assert len(text.get_fontfamily()) == 1 + is_installed
