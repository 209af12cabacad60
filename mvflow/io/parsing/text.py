"""Bytes to clean text, under every text reader: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import itertools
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
_LEAST_LINES = 500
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


def read_pieces(path: str | Path) -> Iterator[bytes]:
    """The decompressed content of a file, a piece at a time, within the limits."""
    total = 0
    with open_bytes(path) as file:
        packed = os.path.getsize(path)
        while piece := file.read(limits.BLOCK_BYTES):
            total += len(piece)
            limits.check_expansion(str(path), packed, total)
            if max(total, packed) > limits.TEXT_BYTES:
                raise MvflowError(
                    f"{path} holds more than {limits.TEXT_BYTES // 2**30} GiB of text. "
                    "Split it and name the parts with a pattern, or convert it to Zarr."
                )
            yield piece


def pieces_of(content: bytes) -> Iterator[bytes]:
    """Content that is in memory already, a piece at a time."""
    return (content[i : i + limits.BLOCK_BYTES] for i in range(0, len(content), limits.BLOCK_BYTES))


def read_utf8(path: str | Path, encoding: str | None, notes: list[str]) -> bytes:
    """A whole text file as UTF-8 with LF line ends and no byte-order mark."""
    blocks, total, free = [], 0, limits.free_memory()
    for block, _ in utf8_blocks(read_pieces(path), str(path), encoding, notes):
        blocks.append(block)
        total += len(block)
        limits.check_memory(str(path), f"{total // 10**6:,} MB of text", limits.TEXT_COPIES * total, free)
    return b"".join(blocks)


def utf8_blocks(
    pieces: Iterator[bytes], name: str, encoding: str | None, notes: list[str]
) -> Iterator[tuple[bytes, bool]]:
    """Such text in blocks of whole lines, and whether each is the last."""
    start = next(pieces, b"")
    pieces = itertools.chain([start], pieces)
    if (marked := _marked_encoding(start)) == "utf-8-sig":
        encoding = "utf-8"
    elif marked:
        pieces, encoding = _transcoded(pieces, marked, name), None
    lines_before, said = 0, False
    for block, last in _whole_lines(pieces, name):
        if not block.isascii() or encoding:
            own: list[str] = []
            text = _decode(block, name, encoding, lines_before, own)
            block = re.sub("[\ufeff\u200b]", "", text).replace("\xa0", " ").encode()
            notes += [] if said else own
            said |= bool(own)
        if b"\r" in block:
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block = block.removesuffix(b"\x1a")  # the end-of-file mark of DOS programs
        if b"\0" in block:
            raise MvflowError(
                f"{name} is not text, nor a binary format that mvflow knows by this name. "
                "Export it as CSV, Parquet, NetCDF or Zarr."
            )
        if last and not lines_before and not block.strip():
            raise MvflowError(f"{name} is empty. Check that it was exported and copied in full.")
        yield block, last
        lines_before += block.count(b"\n")


def _transcoded(pieces: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        yield from (text.encode() for text in codecs.iterdecode(pieces, encoding))
    except UnicodeDecodeError:
        raise MvflowError(f"{name} is not valid {encoding}. Save the file as UTF-8.") from None


def _whole_lines(pieces: Iterator[bytes], name: str) -> Iterator[tuple[bytes, bool]]:
    """Blocks that end with a line. Long lines make longer blocks, and the last has room for any footnotes."""
    pending = next(pieces, b"")
    for piece in pieces:
        mark = b"\n" if b"\n" in pending else b"\r"
        enough = pending.count(mark) > _LEAST_LINES or len(pending) > 8 * limits.BLOCK_BYTES
        if enough and (end := pending.rfind(mark, 0, -limits.BLOCK_BYTES // 16) + 1):
            end = _outside_quotes(pending, end, mark)
            yield pending[:end], False
            pending = pending[end:]
        elif len(pending) > limits.LINE_BYTES:
            raise MvflowError(
                f"{name} has a line of more than {limits.LINE_BYTES // 2**20} MiB. Check that it is a table."
            )
        pending += piece
    yield pending, True


def _outside_quotes(text: bytes, end: int, mark: bytes) -> int:
    """The nearest end of a line, at or before this one, that is not within a quoted cell."""
    cut, quotes = end, text.count(b'"', 0, end)
    for _ in range(100):
        if quotes % 2 == 0:
            return cut or end
        earlier = text.rfind(mark, 0, cut - 1) + 1
        cut, quotes = earlier, quotes - text.count(b'"', earlier, cut)
    return end  # the odd quote opens no cell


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


def _decode(content: bytes, name: str, encoding: str | None, lines_before: int, notes: list[str]) -> str:
    # Text in a legacy code page is almost never valid UTF-8, so one setting can serve a mix of files.
    for candidate in ["utf-8", encoding] if encoding else ["utf-8"]:
        try:
            return content.decode(candidate)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
    if encoding:
        raise MvflowError(
            f"{name}, line {lines_before + line}: this is not valid {encoding}. "
            "Save the file as UTF-8, or set `encoding` to its code page."
        )
    return _decode_western(content, name, line, lines_before, notes)


def _decode_western(content: bytes, name: str, line: int, lines_before: int, notes: list[str]) -> str:
    """Text that is not valid UTF-8: either Windows-1252, or UTF-8 with a few bytes of it pasted in."""
    text = content.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * strays:
        if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|(\x83[\x40-\x96]){2}", content):
            raise MvflowError(
                f"{name}, line {lines_before + line}: the text is neither Unicode nor Western European. "
                "Save the file as UTF-8. For a dataset's file you can instead set `encoding` to its code page, "
                "such as cp1251, gbk, cp932 or cp949."
            )
        text = content.decode("ascii", errors="surrogateescape")
    text = text.translate(
        {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
    )
    example = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text.split("\n", line)[line - 1])
    notes.append(
        f"{Path(name).name} is not Unicode and was read as Windows-1252, which gives "
        f"'{example[0][:40] if example else ''}' on line {lines_before + line}. "
        "If that is wrong, save it as UTF-8, or for a dataset's file set `encoding`."
    )
    return text
