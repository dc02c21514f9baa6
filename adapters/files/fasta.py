"""Read sequences as a stream, from a FASTA file or a search tool's database.

The text is taken apart a chunk at a time, so that neither a file nor a line need fit in memory.
"""

import re
import string
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.databases import database_at
from skerry.adapters.files.kinds import refuse_other_kinds
from skerry.adapters.files.reading import FilePath, decode, name_of, open_input
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet, Codes, looks_like_dna
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock

LONGEST_HEADER = 1 << 24
"""Bytes. NCBI's nr joins the titles of identical proteins into headers of a few million."""

_FASTA_HINT = "FASTA has a header line that starts with '>', then lines of letters"
_CHUNK = 1 << 18
_LETTERS = string.ascii_letters.encode() + b"*"
_SPACING = string.whitespace.encode() + string.digits.encode()
_GAPS = b"-."
_UPPER_OR_ZERO = bytes(byte if byte in _LETTERS else 0 for byte in range(256)).upper()
_NOT_LETTERS = bytes(byte for byte in range(256) if byte not in _LETTERS)

_COMMENT = re.compile(rb"(?<=[\n\r])[;#][^\n\r]*")
# No-break spaces from web pages, the marks of files joined by `cat`, and DOS's end of file.
_UNSEEN = rb"\xc2\xa0|\xa0|\xef\xbb\xbf|\xe2\x80\x8b|\x1a"
_INDENTED_HEADER = re.compile(rb"\n((?:[ \t]|%b)++)>" % _UNSEEN)
_NO_CONTENT = re.compile(rb"(\n>[^\n]*)|(?<=\n)(?:[;#][^\n]*|//(?=\s|$))|%b" % _UNSEEN)

LONGEST_SEQUENCE = (1 << 32) - 1
BLOCK_LETTERS = 1 << 20


@dataclass(frozen=True)
class Record:
    """A header without its `>`, and letters in upper case."""

    header: str
    sequence: bytes

    @property
    def name(self) -> str:
        return first_word(self.header)

    def encode(self, alphabet: Alphabet) -> Codes:
        """Return the sequence's codes. Sequences of the wrong kind are refused."""
        try:
            return _encode(self.sequence, alphabet)
        except InputError as error:
            raise error.at(f"sequence {self.name or 'without a name'}") from None


@dataclass(frozen=True)
class Batch:
    """Records in bulk, with their headers as the file has them."""

    headers: list[bytes]
    sequences: list[bytes]

    def records(self) -> Iterator[Record]:
        return map(Record, map(decode, self.headers), self.sequences)

    def offsets(self) -> NDArray[np.int64]:
        return np.cumsum([0, *map(len, self.sequences)], dtype=np.int64)


def first_word(header: str) -> str:
    return (header.replace("\x01", " ").split(None, 1) or [""])[0]


def open_fasta(path: FilePath) -> AbstractContextManager[IO[bytes]]:
    """Open a file, or a search tool's database as the FASTA text of all its sequences."""
    database = database_at(path)
    return database.fasta() if database else open_input(path)


def read_records(path: FilePath) -> Iterator[Record]:
    """Yield every record, empty ones too. Letters without any header are one record."""
    for header, sequence in _headers_and_letters(path):
        yield Record(decode(header), sequence)


def read_batches(path: FilePath, letters: int = BLOCK_LETTERS) -> Iterator[Batch]:
    """Yield batches of about so many letters. Where they end depends on the sequences alone."""
    headers, sequences, size = [], [], 0
    for header, sequence in _headers_and_letters(path):
        headers.append(header)
        sequences.append(sequence)
        size += len(sequence)
        if size >= letters:
            yield Batch(headers, sequences)
            headers, sequences, size = [], [], 0
    if headers:
        yield Batch(headers, sequences)


def read_blocks(path: FilePath, alphabet: Alphabet, letters: int = BLOCK_LETTERS) -> Iterator[SequenceBlock]:
    """Yield the encoded sequences in blocks of about so many letters.

    Empty records are left out, and sequences of the wrong kind are refused.
    """
    for batch in read_batches(path, letters):
        try:
            codes = _encode_batch(batch, alphabet)
        except InputError as error:
            raise error.at(name_of(path)) from None
        if codes.size:
            offsets = batch.offsets()
            yield SequenceBlock(codes, offsets[np.diff(offsets, prepend=-1) > 0])


def _headers_and_letters(path: FilePath) -> Iterator[tuple[bytes, bytes]]:
    header: bytes | None = None
    parts: list[bytes] = []
    size = 0
    with open_fasta(path) as stream:
        for chunk in read_chunks(stream, name_of(path)):
            parts.append(chunk.sequences[0])
            size += len(parts[-1])
            if size > LONGEST_SEQUENCE:
                raise InputError(
                    f"a sequence is longer than the limit of {LONGEST_SEQUENCE:,} letters",
                    place=name_of(path),
                    hint="split it into parts",
                )
            if chunk.headers:
                if header is not None:
                    yield header, b"".join(parts)
                yield from zip(chunk.headers, chunk.sequences[1:-1], strict=False)
                header, parts, size = chunk.headers[-1], chunk.sequences[-1:], len(chunk.sequences[-1])
    sequence = b"".join(parts)
    parts.clear()
    yield header or b"", sequence


def _encode_batch(batch: Batch, alphabet: Alphabet) -> Codes:
    try:
        return _encode(b"".join(batch.sequences), alphabet)
    except InputError:
        for record in batch.records():  # to name the record at fault
            record.encode(alphabet)
        raise


def _encode(letters: bytes, alphabet: Alphabet) -> Codes:
    if len(alphabet.letters) >= len(PROTEIN.letters) and looks_like_dna(letters):
        raise InputError(
            f"this is DNA or RNA, and the scores are for {alphabet.name} sequences",
            hint="give proteins, or score DNA with --match and --mismatch",
        )
    if alphabet == DNA and sum(letter in letters for letter in b"EFILPQ") >= 3:
        raise InputError(
            "this is protein, and the scores are for DNA", hint="give DNA, or score proteins with --matrix"
        )
    return alphabet.encode(letters)


@dataclass(frozen=True)
class Chunk:
    """A stretch of the file that holds each of its headers whole.

    `sequences[0]` goes on with the record before, and `sequences[i + 1]` belongs to `headers[i]`.
    The text of each, header included, is `sizes[i]` bytes long, and the first starts at `offset`.
    """

    offset: int
    headers: list[bytes]
    sequences: list[bytes]
    sizes: list[int]


def read_chunks(stream: IO[bytes], place: str) -> Iterator[Chunk]:
    """Yield a FASTA stream's headers and its letters, in upper case and without gaps or numbering."""
    line, offset, headers, letters = 0, -1, 0, 0
    for text in _whole_lines(stream, place):
        if offset < 0:
            _refuse_other_formats(text, place)
        chunk = _split(text, offset)
        if any(0 in sequence for sequence in chunk.sequences):
            text = _blank_oddities(text)
            chunk = _split(text, offset)
            _require_letters(text, line, place)
        if offset < 0 and not chunk.headers:
            _require_bare_sequence(text, chunk.sequences[0], place)
        if chunk.headers and not headers and (letters or chunk.sequences[0]):
            line += text.count(b"\n", 0, text.index(b"\n>") + 1)
            raise InputError(
                "there is text before this first header",
                place=f"{place}, line {line}",
                hint="remove it or, if it is a sequence, give it a header that starts with '>'",
            )
        yield chunk
        line += text.count(b"\n")
        offset += len(text)
        headers += len(chunk.headers)
        letters = letters or any(chunk.sequences)
    if not letters:
        raise InputError("the file holds no sequences", place=place, hint="check the step that wrote it")


def letters_of(body: bytes, *, gap: bytes = b"") -> bytes:
    """Return the letters of sequence lines that `read_chunks` has accepted, with `gap` for each gap."""
    if b";" in body or b"#" in body:
        body = _COMMENT.sub(b"", body)
    if gap:
        body = body.replace(b"-", gap)
    return body.translate(_UPPER_OR_ZERO, _NOT_LETTERS)


def _whole_lines(stream: IO[bytes], place: str) -> Iterator[bytes]:
    """Cut the text just before a line end, or inside a long line of letters. No byte changes its place."""
    held = b"\n"
    while piece := stream.read(max(_CHUNK, len(held))):
        text = held + piece
        cut = max(text.rfind(b"\n"), text.rfind(b"\r"), 0)
        cut -= text[cut - 1 : cut + 1] == b"\r\n"
        if not cut and text.lstrip()[:1] not in (b"", b">", b";", b"#"):
            cut = len(text)
        elif not cut and len(text) > LONGEST_HEADER:
            raise InputError(
                f"a header is over {LONGEST_HEADER >> 20} MiB long",
                place=place,
                hint="check that the file has not lost its line ends",
            )
        held = text[cut:]
        if cut:
            yield _unix_line_ends(text[:cut])
    yield _unix_line_ends(held)


def _unix_line_ends(text: bytes) -> bytes:
    return text.replace(b"\r\n", b" \n").replace(b"\r", b"\n") if b"\r" in text else text


def _split(text: bytes, offset: int) -> Chunk:
    continued, *records = text.split(b"\n>")
    ignored = _SPACING + _GAPS
    headers, sequences = [], [continued.translate(_UPPER_OR_ZERO, ignored)]
    for record in records:
        header, _, body = record.partition(b"\n")
        headers.append(header.strip())
        sequences.append(body.translate(_UPPER_OR_ZERO, ignored))
    return Chunk(offset, headers, sequences, [len(continued), *(len(record) + 2 for record in records)])


def _blank_oddities(text: bytes) -> bytes:
    text = _INDENTED_HEADER.sub(lambda found: b" " * len(found[1]) + b"\n>", text)
    return _NO_CONTENT.sub(lambda found: found[1] or b" " * len(found[0]), text)


def _require_letters(text: bytes, first_line: int, place: str) -> None:
    for number, line in enumerate(text.split(b"\n"), first_line):
        strange = line.translate(None, _LETTERS + _SPACING + _GAPS)
        if strange and not line.startswith(b">"):
            symbol = decode(strange)[0]
            raise InputError(
                f"{symbol!r} cannot be part of a sequence",
                place=f"{place}, line {number}",
                hint="a header needs a line of its own; were files joined without a final newline?"
                if symbol == ">"
                else _FASTA_HINT,
            )


def _require_bare_sequence(text: bytes, letters: bytes, place: str) -> None:
    """Without a header to vouch for it, a table or a list of IDs must not pass for a numbered sequence."""
    digits = len(text) - len(text.translate(None, string.digits.encode()))
    if digits > len(letters) / 2 or re.search(rb"[A-Za-z]\d", text):
        raise InputError("there is no header, and this is not a bare sequence", place=place, hint=_FASTA_HINT)


def _refuse_other_formats(start: bytes, place: str) -> None:
    try:
        refuse_other_kinds(start, "sequences")
    except InputError as error:
        raise error.at(place) from None
