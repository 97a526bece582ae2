"""Filling in the templates. Plain strings are always escaped; `Markup` is trusted."""

import base64
import hashlib
import math
import re
import sys
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from jinja2 import BytecodeCache, Environment, FileSystemLoader, StrictUndefined, UndefinedError
from jinja2.bccache import Bucket
from markupsafe import Markup

from sirbayes._text import file_stem
from sirbayes.errors import OutputError
from sirbayes.report import _settings, _signals, _verdict
from sirbayes.report._chart import Chart
from sirbayes.report._chart_svg import Frame
from sirbayes.report._language import MISSING, Language
from sirbayes.report._palette import INK
from sirbayes.storage.internal import atomic_file, cache_folder, write_text

_HERE = Path(__file__).parent

# Every template may call these, without their first argument, the language.
_WORDS = (
    _settings.quantity,
    _signals.estimate_text,
    _signals.reported_text,
    _signals.series_noun,
    _signals.series_title,
    _signals.variable_name,
    _verdict.data_remarks,
    _verdict.doubts,
    _verdict.interval,
    _verdict.pace,
    _verdict.weekly_change,
)


def render(template: str, t: Language, /, **values: object) -> Markup:
    try:
        return Markup(_environment(t).get_template(template).render(values))
    except UndefinedError as error:  # a run blames a failed look-up on edits to its summary
        raise LookupError(
            re.sub(r".* has no attribute (.+)", r"\1 is missing", str(error))
        ) from error


def write_page(path: Path, template: str, t: Language, /, title: str, **values: object) -> None:
    digest = base64.b64encode(hashlib.sha256(asset("page.js").encode()).digest()).decode()
    write_text(render(template, t, title=title, script_digest=digest, **values), path)


def chart_html(chart: Chart) -> Markup:
    """A figure that needs no script, or nothing for an empty chart."""
    return render("still_chart.html", chart.t, chart=chart).strip()


@cache
def asset(name: str) -> Markup:
    return Markup((_HERE / "assets" / name).read_text(encoding="utf-8"))


@cache
def _environment(t: Language) -> Environment:
    """One for each language, because imported macros see only globals."""
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        bytecode_cache=_Compiled(t),
        autoescape=True,
        undefined=StrictUndefined,
        extensions=["jinja2.ext.do"],
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    words = {function.__name__: partial(function, t) for function in _WORDS}
    environment.filters.update(words, tight=_tight)
    environment.tests.update(nan=math.isnan)
    environment.globals.update(
        words,
        t=t,
        asset=asset,
        file_stem=file_stem,
        Frame=Frame,
        has_current_rt=_verdict.has_current_rt,
        mean_days=_settings.mean_days,
        trend=_verdict.trend,
        trend_words=_verdict.trend_words(t),
        INK=INK,
        LIKELY=_verdict.LIKELY,
        MISSING=MISSING,
        SURE=_verdict.SURE,
    )
    return environment


def _tight(cells: Markup) -> Markup:
    """Drop the template's indentation from a table's row, of which there may be thousands."""
    return Markup(re.sub(r"</td>\s+", "</td>", cells.strip()))


class _Compiled(BytecodeCache):
    """Keeps compiled templates, since compiling takes many times longer than filling them in.

    Jinja notices a changed template. The checksum covers the rest of what the code depends on, and
    the code itself, so an outdated or damaged entry is compiled again.
    """

    def __init__(self, t: Language) -> None:
        self._suffix = f"{t.tag}.{sys.implementation.cache_tag}"
        self._setup = version("jinja2").encode() + Path(__file__).read_bytes()

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            checksum, _, code = self._file(bucket).read_bytes().partition(b"\n")
            if checksum == self._checksum(code):
                bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        file, code = self._file(bucket), bucket.bytecode_to_string()
        with suppress(OSError, OutputError):
            file.parent.mkdir(parents=True, exist_ok=True)
            with atomic_file(file) as temporary:
                temporary.write_bytes(self._checksum(code) + b"\n" + code)

    def _file(self, bucket: Bucket) -> Path:
        return cache_folder() / "templates" / f"{bucket.key}.{self._suffix}"

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._setup + code).hexdigest().encode()
