"""Bytes to clean text, under every text reader: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from mvflow.errors import MvflowError, listing
from mvflow.io import limits

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_COMPRESSED |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


def suffix(path: str | Path) -> str:
    """The extension that tells the format, in lower case: `.gmt` for `Sets.GMT.gz`."""
    return Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", Path(path).name.lower())).suffix


def zip_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files of an archive, without the extras that macOS adds."""
    return [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]


@contextmanager
def open_bytes(path: str | Path) -> Iterator[IO[bytes]]:
    """Open a file, decompressing it if its content (whatever its name) is gzip, bzip2, xz or zip."""
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(open(path, "rb"))
            start = file.read(8)
            file.seek(0)
            if start.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                members = zip_members(archive)
                if len(members) != 1 or members[0].flag_bits & 1:
                    raise MvflowError(
                        f"{path} is an archive of {listing(m.filename for m in members)}. "
                        "Unpack it, and name the file or a pattern."
                    )
                file = stack.enter_context(archive.open(members[0]))
            for mark, opener in _COMPRESSED.items():
                if start.startswith(mark):
                    file = stack.enter_context(opener(file))
            yield file
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise MvflowError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except _READ_ERRORS as error:
        raise MvflowError(f"{path} is damaged or cut short ({error}). Copy or export it again.") from None


def read_bytes(path: str | Path) -> bytes:
    """The decompressed content of a file, within the limits."""
    pieces, total = [], 0
    with open_bytes(path) as file:
        packed = os.path.getsize(path)
        while piece := file.read(2**24):
            pieces.append(piece)
            total += len(piece)
            limits.check_expansion(str(path), packed, total)
            if max(total, packed) > limits.TEXT_BYTES:
                raise MvflowError(
                    f"{path} holds more than {limits.TEXT_BYTES // 2**30} GiB of text. "
                    "Split it and name the parts with a pattern, or convert it to Zarr."
                )
    return b"".join(pieces)


def read_utf8(path: str | Path, encoding: str | None, notes: list[str]) -> bytes:
    """A text file as UTF-8 with LF line ends and no byte-order mark."""
    content = read_bytes(path)
    if not content.isascii() or b"\0" in content or encoding:
        text = _decode(content, str(path), encoding, notes)
        content = re.sub("[\ufeff\u200b]", "", text).replace("\xa0", " ").encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")  # the end-of-file mark of DOS programs
    if b"\0" in content:
        raise MvflowError(
            f"{path} is not text, nor a binary format that mvflow knows by this name. "
            "Export it as CSV, Parquet, NetCDF or Zarr."
        )
    if not content or content.isspace():
        raise MvflowError(f"{path} is empty. Check that it was exported and copied in full.")
    return content


def read_text(path: str | Path, encoding: str | None, notes: list[str]) -> str:
    """A text file as a string with LF line ends."""
    return read_utf8(path, encoding, notes).decode()


def first_text(path: str | Path) -> str:
    """The start of a file, decoded well enough to recognise its format."""
    with open_bytes(path) as file:
        start = file.read(2**16)
    text = start.decode(_marked_encoding(start) or "utf-8", errors="replace")
    return re.sub(r"\r\n?", "\n", text).lstrip()


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) <= 0.02 * len(low):
            return encoding
    return None


def _decode(content: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    marked = _marked_encoding(content)
    # Text in a legacy code page is almost never valid UTF-8, so one setting can serve a mix of files.
    for candidate in [marked] if marked else ["utf-8", encoding] if encoding else ["utf-8"]:
        try:
            return content.decode(candidate)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
    if marked or encoding:
        raise MvflowError(
            f"{name}, line {line}: this is not valid {marked or encoding}. "
            "Save the file as UTF-8, or set `encoding` to its code page."
        )
    return _decode_western(content, name, line, notes)


def _decode_western(content: bytes, name: str, line: int, notes: list[str]) -> str:
    """Text that is not valid UTF-8: either Windows-1252, or UTF-8 with a few bytes of it pasted in."""
    text = content.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * strays:
        if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|(\x83[\x40-\x96]){2}", content):
            raise MvflowError(
                f"{name}, line {line}: the text is neither Unicode nor Western European. Save the file as "
                "UTF-8, or set `encoding` to its code page, such as cp1251, gbk, cp932 or cp949."
            )
        text = content.decode("ascii", errors="surrogateescape")
    text = text.translate(
        {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
    )
    example = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text.split("\n", line)[line - 1])
    notes.append(
        f"{Path(name).name} is not Unicode and was read as Windows-1252, which gives "
        f"'{example[0][:40] if example else ''}' on line {line}. If that is wrong, set `encoding`."
    )
    return text
