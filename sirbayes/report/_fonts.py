"""Keeping names legible in figures when the usual font lacks their letters."""

import warnings
from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from sirbayes.errors import SirbayesWarning


def make_legible(figure: Figure, file_name: str) -> None:
    """Draw unusual letters in any installed font that has them, or else as Unicode numbers.

    Matplotlib would draw each as the same box, so that two places could not be told apart.
    """
    unusual = [text for text in _texts(figure) if _missing(text)]
    if not unusual:
        return
    families, lost = _fonts_for(frozenset().union(*map(_missing, unusual)))
    numbers = {ord(letter): f"[{ord(letter):04X}]" for letter in lost}
    example = next((text.get_text() for text in unusual if _missing(text) & lost), None)
    for axis in figure.findobj(Axis):
        labels = axis.get_ticklabels()
        if any(lost & set(label.get_text()) for label in labels):  # their formatter rewrites them
            texts = [label.get_text().translate(numbers) for label in labels]
            axis.set_ticks(axis.get_ticklocs(), texts)
    for text in unusual:
        text.set_text(text.get_text().translate(numbers))
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if example:
        warnings.warn(
            f"No installed font has the letters of {example!r}, so {file_name} shows their Unicode "
            "numbers in brackets. Install a font that has them, such as Noto Sans CJK, and draw "
            "it again. Tables and report.html keep the names.",
            SirbayesWarning,
            stacklevel=4,
        )


def _texts(figure: Figure) -> Iterator[Text]:
    for axis in figure.findobj(Axis):
        axis.get_ticklabels()  # they have no text until they are asked for
    return (text for text in figure.findobj(Text) if not text.get_text().isascii())


def _missing(text: Text) -> frozenset[str]:
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    return frozenset(c for c in text.get_text() if c > "~" and not font.get_char_index(ord(c)))


@cache
def _fonts_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """The installed families that have some of these letters, and the letters that none has."""
    families = []
    # Matplotlib's own list is made once, and would miss a font installed after our warning.
    for path in sorted(font_manager.findSystemFonts()):
        try:
            font = FT2Font(path)
            found = {letter for letter in letters if font.get_char_index(ord(letter))}
            # A "last resort" font has a box for every letter.
            if found and font.scalable and "lastresort" not in font.postscript_name.lower():
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                letters -= found
        except (OSError, RuntimeError):
            continue
        if not letters:
            break
    return families, letters
