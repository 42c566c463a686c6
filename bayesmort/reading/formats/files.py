"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from bayesmort import limits
from bayesmort.data.wording import listing
from bayesmort.errors import DataError

_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # of xlsx, and of ods
_DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    rb"%PDF": "a PDF document",
    rb"\x80[\x02-\x05]": "a Python pickle, which can run code and is never loaded",
    rb"\x89HDF|CDF[\x01\x02]": "NetCDF or HDF5",
    rb"RD[XA][23]\n|X\n\x00\x00": "R data",
    rb"<stata_dta>|\$FL[23]": "a Stata or SPSS file",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML, perhaps from a failed download",
    rb'\s*(\{\s*"|\[\s*\{)': "JSON, and not JSON-stat",
}


def load(source: str | os.PathLike[str] | IO[Any]) -> tuple[bytes, str]:
    """The unpacked content of a path or an open file, and a name for messages."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        content = _read_path(name)
    else:
        name = str(getattr(source, "name", "the file"))
        content = source.read(limits.MAX_FILE_BYTES + 1)
        if isinstance(content, str):
            content = content.encode("utf-8", "replace")
    check_size(len(content), limits.MAX_FILE_BYTES, name)
    try:
        content = _unpack(content, name)
    except DataError:
        raise
    except (*_DAMAGED, zipfile.BadZipFile) as error:
        raise DataError(
            f"{name} is damaged or cut short ({error}). Download or save it again."
        ) from None
    if not content or content.isspace():
        raise DataError(f"{name} is empty. Download or save it again.")
    return content, name


def _read_path(name: str) -> bytes:
    if re.match(r"(https?|ftp)://", name):
        raise DataError(f"{name} is a web address. Download the file, and give its path.")
    try:
        path = Path(name).expanduser()
        if path.is_dir():
            raise DataError(f"{name} is a folder. Name a file in it.")
        check_size(size := path.stat().st_size, limits.MAX_FILE_BYTES, name)
        with path.open("rb") as file:
            return file.read(-1 if size else limits.MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise DataError(f"{name} cannot be read: {error.strerror}. Check the path.") from None


def check_size(size: int, limit: int, what: str) -> None:
    """Refuse a size in bytes that passes its limit."""
    if size > limit:
        raise DataError(
            f"{what} is larger than the limit of {limits.format_bytes(limit)}. "
            "Export only the regions and years that you need."
        )


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a `DataError`."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise DataError(
            f"{name} cannot be read as {kind} ({str(error)[:100] or type(error).__name__}). It may "
            "be damaged or have a password. Save it again, or export it as CSV."
        ) from None


def _unpack(content: bytes, name: str) -> bytes:
    for magic, opener in _COMPRESSED.items():
        if re.match(magic, content):
            with opener(io.BytesIO(content)) as stream:
                size = 0
                while block := stream.read(1 << 24):  # measured before any of it is kept
                    size += len(block)
                    check_size(size, limits.MAX_UNPACKED_BYTES, f"{name}, unpacked,")
                stream.seek(0)
                content = stream.read()
            break
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, limits.MAX_UNPACKED_BYTES, f"{name}, unpacked,")
        members = archive.namelist()
        if _WORKBOOK_PARTS.intersection(members):
            return content
        tables = [
            m for m in members if not re.search(r"(?i)/$|^__MACOSX|metadata|readme|citation", m)
        ]
        if len(tables) != 1:
            raise DataError(
                f"{name} is an archive of {len(tables)} files ({listing(tables, quote=True)}). "
                "Unpack it, and name the one to read."
            )
        inner = archive.read(tables[0])
    return inner if not inner.startswith(b"PK\x03\x04") else _workbook_only(inner, name)


def _workbook_only(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not _WORKBOOK_PARTS.intersection(archive.namelist()):
            raise DataError(f"{name} holds another archive. Unpack it, and name the file to read.")
    return _unpack(content, name)


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The text as UTF-8 with Unix line ends, and its code page if that had to be guessed."""
    for pattern, kind in _FOREIGN.items():
        if re.match(pattern, content[:200].removeprefix(codecs.BOM_UTF8)):
            saved = " A saved fit opens in Python, with bayesmort.load." * kind.startswith("NetCDF")
            raise DataError(f"{name} is {kind}. Export the table as CSV, xlsx or Parquet.{saved}")
    chosen, guessed = encoding or _marked_encoding(content), None
    if chosen or not content.isascii():
        text, guessed = _as_text(content, name, chosen)
        content = text.replace("\ufeff", "").encode("utf-8", "replace")
    content = content.rstrip(b"\x00\x1a")
    if b"\x00" in content or b"\x01" in content:
        raise DataError(f"{name} is not text or a workbook. Export the table as CSV or xlsx.")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, guessed


def _as_text(content: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    try:
        return content.decode(encoding or "utf-8"), None
    except (LookupError, TypeError):
        raise DataError(f"encoding {encoding!r} is not known. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise DataError(
                f"{name} is not valid {encoding} ({error}). Save it as UTF-8, or name its "
                "encoding with encoding= (--encoding)."
            ) from None
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), "Windows-1252"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    head = content[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 0:
            return encoding
    return None
