"""Bytes from a path, standard input or a URL, unpacked, within stated limits."""

import bz2
import functools
import gzip
import io
import lzma
import os
import re
import sys
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Protocol, TextIO, runtime_checkable
from urllib.parse import unquote, urlsplit

from sirbayes._text import did_you_mean
from sirbayes.errors import DataError

MAX_BYTES = 2 * 2**30
# Real tables shrink 5 to 50 times. The ratio stops a runaway archive long before MAX_BYTES does.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 64 * 2**20
SILENCE_SECONDS = 30.0
DOWNLOAD_SECONDS = 1800.0

_CHUNK_BYTES = 128 * 2**20
_DOWNLOAD_CHUNK_BYTES = 2**20
_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".parquet"}
_JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}


@runtime_checkable
class _Stream(Protocol):
    def read(self, size: int, /) -> bytes | str: ...


@dataclass(frozen=True)
class Document:
    """The content of one file, and what to call it in messages."""

    name: str
    content: bytes
    member: str = ""  # its path in an archive

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", writable(self.name))


def writable(name: str) -> str:
    """Replace the bytes of a file name or an argument that are not text, and cannot be saved."""
    return re.sub("[\ud800-\udfff]", "\ufffd", name)


def fetch(source: object, member: str | None) -> list[Document]:
    """Return the files that a source holds: one, or the tables in a zip archive."""
    document = _document(source)
    if not is_archive(document) or _is_workbook(document):
        return [_decompressed(document)]
    return [_decompressed(inner) for inner in _members(document, member)]


def is_archive(document: Document) -> bool:
    return document.content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_archive(document: Document) -> zipfile.ZipFile:
    """Open a zip archive or a workbook, once its unpacked size is known to be within limits."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(document.content))
    except _DAMAGE as error:
        raise _damaged(document.name, error) from None
    limit = _unpacked_limit(document)
    if sum(entry.file_size for entry in archive.infolist()) > limit:
        raise _too_large(document.name, limit)
    return archive


def _document(source: object) -> Document:
    if isinstance(source, _Stream):
        name = Path(str(getattr(source, "name", "the stream"))).name
        return Document(name, _read_stream(source, name, MAX_BYTES))
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"Cannot read this {type(source).__name__}. Pass a path, a URL or a table. Counts need "
            "their dates: pd.Series(counts, index=dates, name='new_cases')."
        )
    if source == "-":
        return Document("standard input", _standard_input(sys.stdin))
    if isinstance(source, str) and "://" in source:
        return _download(source)
    path = Path(source).expanduser()
    try:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(str(path), MAX_BYTES)
        with path.open("rb") as file:
            return Document(path.name, _read_stream(file, path.name, MAX_BYTES))
    except FileNotFoundError:
        beside = (entry.name for entry in path.parent.glob("*"))
        raise DataError(f"There is no file {path}.{did_you_mean(path.name, beside)}") from None
    except IsADirectoryError:
        raise DataError(f"{path} is a folder. Name the files in it.") from None
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from None


@functools.lru_cache(maxsize=1)
def _standard_input(stream: TextIO | None) -> bytes:
    """Remember the content, because a command may ask for its data twice."""
    if stream is None or stream.isatty():
        raise DataError("'-' reads standard input, but nothing is piped in. Name a file instead.")
    return _read_stream(getattr(stream, "buffer", stream), "standard input", MAX_BYTES)


def _read_stream(stream: _Stream, name: str, limit: int) -> bytes:
    # Most files come in one chunk, which joining does not copy.
    chunks: list[bytes] = []
    while chunk := stream.read(min(_CHUNK_BYTES, limit + 1)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        if sum(map(len, chunks)) > limit:
            raise _too_large(name, limit)
    return b"".join(chunks)


def _download(url: str) -> Document:
    import http.client
    import urllib.error
    import urllib.request

    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise DataError(f"The address is not valid ({error}). Check it.") from None
    # Messages and saved results must not repeat a password or a token in the query.
    shown = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
    if parts.scheme not in ("http", "https") or "@" in parts.netloc:
        raise DataError(
            f"Cannot fetch {shown}: only http and https without a password are read. "
            "Download the file and pass its path."
        )
    address = urllib.parse.quote(url, safe="%/:=&?~#+!$,;'@()*[]")
    request = urllib.request.Request(address, headers={"User-Agent": "sirbayes"})
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    content = io.BytesIO()
    try:
        with urllib.request.urlopen(request, timeout=SILENCE_SECONDS) as response:
            if response.status == http.HTTPStatus.PARTIAL_CONTENT:
                raise OSError("the server sent only a part of the file (206 Partial Content)")
            promised = getattr(response, "length", None) or 0
            while chunk := response.read1(_DOWNLOAD_CHUNK_BYTES):
                content.write(chunk)
                if max(promised, content.tell()) > MAX_BYTES:
                    raise _too_large(shown, MAX_BYTES)
                if time.monotonic() > deadline:
                    raise TimeoutError
        if content.tell() >= promised:
            return Document(unquote(PurePosixPath(parts.path).name) or shown, content.getvalue())
        cause = f"the connection closed after {content.tell():,} of {promised:,} bytes"
    except DataError:
        raise
    except urllib.error.HTTPError as error:
        cause = f"the server answered {error.code} {error.reason}"
        error.close()
    except (OSError, ValueError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        cause = "it timed out" if isinstance(reason, TimeoutError) else str(reason)
    raise DataError(
        f"Cannot fetch {shown}: {cause}. Check the address, or download the file and pass its path."
    )


def _is_workbook(document: Document) -> bool:
    return bool({"[Content_Types].xml", "content.xml"} & set(open_archive(document).namelist()))


def _members(document: Document, wanted: str | None) -> Iterator[Document]:
    archive = open_archive(document)
    files = {name: PurePosixPath(name) for name in archive.namelist()}
    files = {name: path for name, path in files.items() if not path.name.startswith(".")}
    # JSON beside tables describes them.
    for suffixes in (_TABLE_SUFFIXES, _JSON_SUFFIXES):
        paths = {n: p for n, p in files.items() if suffixes & set(map(str.lower, p.suffixes))}
        if paths:
            break
    if not paths:
        raise DataError(f"{document.name} holds no table that can be read. Unpack it first.")
    chosen = [name for name, path in paths.items() if wanted in (None, name, path.name, path.stem)]
    # A name that is no file's may be that of a sheet in a packed workbook.
    chosen = chosen or [name for name in paths if name.lower().endswith((".xlsx", ".xls", ".ods"))]
    if not chosen:
        raise DataError(
            f"{document.name} holds no {wanted!r}. Pass --sheet with one of: {', '.join(paths)}."
        )
    for name in chosen:
        try:
            yield Document(f"{paths[name].name} in {document.name}", archive.read(name), name)
        except _DAMAGE as error:
            raise _damaged(document.name, error) from None


def _decompressed(document: Document) -> Document:
    for magic, opener in _DECOMPRESSORS.items():
        if document.content.startswith(magic):
            try:
                with opener(io.BytesIO(document.content)) as stream:
                    content = _read_stream(stream, document.name, _unpacked_limit(document))
            except _DAMAGE as error:
                raise _damaged(document.name, error) from None
            return replace(document, content=content)
    return document


def _unpacked_limit(document: Document) -> int:
    return min(MAX_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * len(document.content)))


def _too_large(name: str, limit: int) -> DataError:
    return DataError(
        f"{name} is too large: it holds more than its limit of {limit / 2**20:,.0f} MiB. "
        "Pass an unpacked file with only the places and columns that you need."
    )


def _damaged(name: str, error: Exception) -> DataError:
    return DataError(f"Cannot unpack {name}: {error}. Download it again, or unpack it yourself.")
