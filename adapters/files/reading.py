"""Open an input, however it was compressed or encoded."""

import codecs
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import IO, Any
from weakref import WeakValueDictionary

from skerry.adapters.files.compression import COMPRESSIONS
from skerry.matrices.errors import InputError

FilePath = str | PathLike[str]

LARGEST_TEXT = 1 << 28
"""Bytes in a file that is read whole."""

_PIECE = 1 << 16
_DEEPEST_NESTING = 3

# UTF-32 comes first, since its mark starts like that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_NOT_TEXT = {
    b"PK\x03\x04": ("a zip archive or an Office document", "unpack it, or save it as plain text"),
    b"\xd0\xcf\x11\xe0": ("an Office document", "save it as plain text"),
    b"{\\rtf": ("a rich text document", "save it as plain text"),
    b"%PDF-": ("a PDF document", "give the plain text that it was made from"),
    b"\x1f\x9d": ("packed by Unix compress", "unpack it with `gzip -d`"),
    b"k\xe3>\xa1\x87\xe2\x0e<": ("a DIAMOND archive", "make a table of it with `diamond view`"),
    b"m\x18\xee\x15\xa4\xf8J\x02": (
        "a DIAMOND database",
        "it can stand only for sequences, by its file name",
    ),
    b"0\x80": ("binary ASN.1", "search with -outfmt 5; save a PSSM as text"),
    b"\xe6\xed\xed\xe8": ("a binary HMM file", "make text of it with `hmmconvert`"),
    b"\xba\xed\xed\xe8": ("a binary HMM file", "make text of it with `hmmconvert`"),
}

_opened: WeakValueDictionary[str, IO[bytes]] = WeakValueDictionary()


def name_of(path: FilePath) -> str:
    return "standard input" if path == "-" else str(path)


@contextmanager
def open_input(path: FilePath) -> Iterator[IO[bytes]]:
    """Yield a buffered stream of the file's plain bytes; `-` is standard input.

    Archives are unpacked, UTF-16 and UTF-32 become UTF-8, and a byte-order mark is dropped. Other
    bytes, line ends among them, stay as they are. Only a file that needed none of this is seekable.
    """
    place = name_of(path)
    with _open_raw(path) as raw:
        stream = raw if path != "-" and raw.seekable() else _stream_of(_pieces(raw))
        for _ in range(_DEEPEST_NESTING):
            head = _head(stream)
            packing = next((kind for kind in COMPRESSIONS if head.startswith(kind.signatures)), None)
            if not packing:
                break
            stream = _stream_of(packing.plain_pieces(stream, place))
        if encoding := _wide_encoding(_head(stream)):
            stream = _stream_of(_as_utf8(stream, encoding, place))
        while _head(stream).startswith(codecs.BOM_UTF8):
            stream.read(len(codecs.BOM_UTF8))
            stream = _stream_of(_pieces(stream))
        _require_text(_head(stream), place)
        yield stream


def read_text(path: FilePath) -> str:
    """Return the whole of a small file, such as a matrix."""
    with open_input(path) as stream:
        content = bytearray()
        for piece in _pieces(stream):
            content += piece
            if len(content) > LARGEST_TEXT:
                raise InputError(
                    f"the file is over {LARGEST_TEXT >> 20} MiB, too large for one of its kind",
                    place=name_of(path),
                    hint="check that this is the file you meant",
                )
    return decode(bytes(content))


def decode(text: bytes) -> str:
    """Read text as UTF-8 or, where it is not that, as Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


@contextmanager
def rereadable(path: FilePath) -> Iterator[FilePath]:
    """Yield a path that can be opened many times: a pipe is first copied to a temporary file."""
    if path != "-" and not (Path(path).is_fifo() or Path(path).is_char_device() or Path(path).is_socket()):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="skerry-") as folder:
        copy = Path(folder, "input")
        with _open_raw(path) as source, copy.open("wb") as target:
            copy_to_scratch(source, target, name_of(path))
        yield NamedCopy(copy, name_of(path))


def copy_to_scratch(source: IO[bytes], scratch: IO[bytes], place: str) -> None:
    try:
        shutil.copyfileobj(source, scratch)
        scratch.flush()
    except OSError as error:
        with suppress(OSError):  # closing fails too, and must not hide the cause
            scratch.close()
        raise InputError(
            f"cannot be copied to the temporary folder: {error.strerror}",
            place=place,
            hint="set TMPDIR to a folder with more room, or give a plain file, which needs no copy",
        ) from None


@dataclass(frozen=True)
class NamedCopy:
    """Opens as the copy, and shows in messages as the original."""

    path: Path
    shown_name: str

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return self.shown_name


@contextmanager
def _open_raw(path: FilePath) -> Iterator[IO[bytes]]:
    if path == "-":
        if sys.stdin is None:
            raise InputError("cannot be read: it is closed", place=name_of(path))
        yield sys.stdin.buffer
        return
    try:
        stream = Path(path).open("rb", buffering=_PIECE)  # noqa: SIM115
    except IsADirectoryError:
        raise InputError("this is a folder", place=str(path), hint="name a file inside it") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=str(path)) from None
    with stream:
        _opened[os.fspath(path)] = stream
        yield stream


def bytes_read(path: FilePath) -> int:
    """Of a file that is being read, as it is on the disk; 0 if that is unknown."""
    with suppress(KeyError, OSError, ValueError):
        return _opened[os.fspath(path)].tell()
    return 0


class _Joined(io.RawIOBase):
    """Pieces as one stream. Every read is filled, so that a peek sees enough however they trickle in."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._held = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer):
            self._held = self._held or memoryview(next(self._pieces, b""))
            if not (count := min(len(self._held), len(buffer) - filled)):
                break
            buffer[filled : filled + count] = self._held[:count]
            self._held = self._held[count:]
            filled += count
        return filled


def _stream_of(pieces: Iterator[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Joined(pieces), _PIECE)


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.read, _PIECE), b"")


def _head(stream: Any) -> bytes:
    return stream.peek(1024)[:1024]


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero beside nearly every character.
    for encoding, low, high in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def _as_utf8(stream: IO[bytes], encoding: str, place: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in chain(_pieces(stream), [b""]):
            yield decoder.decode(piece, final=not piece).encode()
    except UnicodeError:
        raise InputError(
            f"the file starts as {encoding[:6].upper()} text, but is cut short or goes on as something else",
            place=place,
            hint="save it again as UTF-8",
        ) from None


def _require_text(head: bytes, place: str) -> None:
    for signature, (kind, hint) in _NOT_TEXT.items():
        if head.startswith(signature):
            raise InputError(f"this is {kind}, not plain text", place=place, hint=hint)
    if b"\0" not in head:
        return
    if head[257:262] == b"ustar":
        raise InputError("this is a tar archive", place=place, hint="unpack it, and name a file from it")
    raise InputError(
        "this is a binary file, not text", place=place, hint="check that it is the file you meant"
    )
