"""Text in any encoding, as UTF-8."""

import codecs
import itertools
import re

import numpy as np

from sirbayes.data._tables.fetch import Document
from sirbayes.data._tables.table import NoSeriesError
from sirbayes.errors import Choice, DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_WESTERN_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_COMMON = "áãçéíóúñâêôõàèäöü\xa0"
_RARE = "ëìîïòùûßåøæªº°–—’“”©®±²µ§·€£•"
_BLOCK_BYTES = 4 * 2**20


def as_utf8(document: Document, encoding: str | None) -> tuple[bytes, str]:
    """Return the content and the encoding that it had. Refuse what is no table of text."""
    content, encoding = _recoded(document, encoding)
    _refuse_other_formats(document.name, content)
    return content, encoding


def _recoded(document: Document, encoding: str | None) -> tuple[bytes, str]:
    content = document.content
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        even, odd = (content[start:400:2].count(0) for start in (0, 1))
        if max(even, odd) > len(content[:400]) / 4 > 10 * min(even, odd):
            encoding = "UTF-16-BE" if even > odd else "UTF-16-LE"
        elif _is_utf8(content):
            return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00"), "UTF-8"
        else:
            _refuse_other_formats(document.name, content)
            encoding = _code_page(document)
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode(), encoding
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{document.name}, line {line}: this is not {encoding} text. "
            "Pass the right --encoding, or save the file as UTF-8."
        ) from None


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK_BYTES):
            decoder.decode(content[start : start + _BLOCK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(document: Document) -> str:
    """Choose the code page under which the accented words look like Western European words.

    General detectors go by letter frequencies, which a table of digits with a few names lacks.
    """
    found = re.finditer(rb"[\x80-\xff]+", document.content)
    words = {
        document.content[max(run.start() - 1, 0) : run.end() + 1]
        for run in itertools.islice(found, 20_000)
    }

    scores = {
        encoding: np.array([_plausibility(word.decode(encoding, "replace")) for word in words])
        for encoding in _WESTERN_CODE_PAGES
    }
    best = max(scores, key=lambda encoding: scores[encoding].sum())
    if np.mean(scores[best] == 0) > 0.15:
        raise DataError(
            f"{document.name} is neither UTF-8 nor in a Western European encoding, or mixes two. "
            "Pass --encoding, such as cp1250, cp1251 or shift_jis, or save it as UTF-8.",
            choices=[Choice("encoding")],
        )
    return best


def _plausibility(word: str) -> float:
    unusual = [letter.lower() for letter in word if not letter.isascii()]
    sign_inside_word = re.search(r"[^\W\d][ªº°–—“”\xa0][a-z]", word)
    has_odd_capital = any(a.islower() and b.isupper() for a, b in itertools.pairwise(word))
    if len(unusual) > 3 or sign_inside_word or has_odd_capital:
        return 0
    return min(1 if c in _COMMON else 0.8 if c in _RARE else 0 for c in unusual)


def _refuse_other_formats(name: str, content: bytes) -> None:
    start = content[:2000].lstrip().lower()
    if not start:
        raise NoSeriesError(f"{name} is empty. It needs a header and rows of dates and counts.")
    if start.startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise NoSeriesError(f"{name} is a web page, not a table. Use the link to the raw file.")
    if start.startswith(b"version https://git-lfs"):
        raise NoSeriesError(f"{name} is a Git LFS pointer. Download the file that it stands for.")
    if b"\x00" in start or start.startswith(b"%pdf"):
        raise NoSeriesError(f"{name} is not text, a workbook or Parquet. Save it as CSV.")
