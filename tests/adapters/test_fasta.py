import gzip

import numpy as np
import pytest
from Bio import SeqIO
from hypothesis import given
from hypothesis import strategies as st

from skerry.adapters.files import fasta
from skerry.adapters.files.fasta import Record, read_blocks, read_records
from skerry.adapters.files.sequence_store import open_sequences
from skerry.matrices.alphabets import DNA, PROTEIN
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.errors import InputError

CLEAN = ">a first; #1 > all\nMKVLAAGIVG\nLLLAQW\n>b café\nWERTYHHC*\n"
RECORDS = [Record("a first; #1 > all", b"MKVLAAGIVGLLLAQW"), Record("b café", b"WERTYHHC*")]
SAVED = {
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "Latin-1": CLEAN.encode("latin-1"),
    "UTF-16": CLEAN.encode("utf-16"),
    "no final newline": CLEAN.rstrip().encode(),
    "blank lines": ("\n\n" + CLEAN.replace("\n", " \n\t\n")).encode(),
    "lower case": CLEAN.replace("LLLAQW", "lllaqw").encode(),
    "numbered": CLEAN.replace("MKVLA", "  1 MKVLA ").replace("LLLAQW", " 11 LLLAQW 16\n//").encode(),
    "aligned": CLEAN.replace("MKV", "--M.KV-").encode(),
    "comments": ("; made by me\n" + CLEAN.replace("LLL", "# more\nLLL")).encode(),
    "indented": CLEAN.replace(">b", "  > b").encode(),
    "joined with marks": CLEAN.replace(">b", "\ufeff>b").encode("utf-8-sig"),
    "pasted": (CLEAN.replace("MKV", "M\xa0KV") + "\x1a").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "a.fa").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "a.fa"

    return save


def test_real_proteins_read_as_biopython_reads_them():
    with gzip.open(PROTEIN_SAMPLE, "rt") as stream:
        expected = [Record(each.description, bytes(each.seq)) for each in SeqIO.parse(stream, "fasta")]
    assert list(read_records(PROTEIN_SAMPLE)) == expected
    decoded = [PROTEIN.decode(codes) for block in read_blocks(PROTEIN_SAMPLE, PROTEIN) for codes in block]
    assert decoded == [each.sequence.decode().replace("U", "C").replace("O", "X") for each in expected]


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(form, saved, monkeypatch):
    path = saved(SAVED[form])
    for chunk in (1 << 18, *range(24, 45)):
        monkeypatch.setattr(fasta, "_CHUNK", chunk)
        assert list(read_records(path)) == RECORDS
        with open_sequences(path) as store:
            assert [found.record() for found in store.find("ab")] == RECORDS


@given(
    sequences=st.lists(st.text("ACDEFGHIKLMNPQRSTVWY", max_size=60), min_size=1, max_size=6).filter(any),
    width=st.integers(1, 70),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    chunk=st.integers(1, 40),
    start=st.integers(0, 30),
    end=st.integers(0, 70),
)
def test_chunks_may_end_anywhere(tmp_path_factory, sequences, width, newline, chunk, start, end):
    lines = []
    for number, sequence in enumerate(sequences):
        lines += [f">s{number} a b", *(sequence[at : at + width] for at in range(0, len(sequence), width))]
    (path := tmp_path_factory.getbasetemp() / "chunks.fa").write_bytes(newline.join(lines).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fasta, "_CHUNK", chunk)
        assert [record.sequence.decode() for record in read_records(path)] == sequences
        with open_sequences(path) as store:
            found = store.find(f"s{number}" for number in range(len(sequences)))
            assert [each.letters(start, end).decode() for each in found] == [s[start:end] for s in sequences]


@given(st.lists(st.sampled_from([*b">>\n\n\r ;#-*1AAk/\0\xff\xa0"]), max_size=30).map(bytes))
def test_any_bytes_give_records_or_a_clear_error(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "noise.fa").write_bytes(content)
    try:
        records = list(read_records(path))
    except InputError as error:
        assert str(path) in error.place
        return
    with open_sequences(path) as store:
        found = store.find(f"Query_{number + 1}" for number in range(len(records)))
        assert [each.record() for each in found] == records


def test_a_bare_sequence_is_one_record(saved):
    assert list(read_records(saved("1 mkvlaagivg\n11 lll"))) == [Record("", b"MKVLAAGIVGLLL")]


def test_empty_records_keep_their_place_but_make_no_block(saved):
    path = saved(">a\n>b\nMKV\n>c\n\n>d\nW\n>e")
    assert [len(record.sequence) for record in read_records(path)] == [0, 3, 0, 1, 0]
    assert [block.lengths.tolist() for block in read_blocks(path, PROTEIN, letters=2)] == [[3], [1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no sequences"),
        (">a\n>b\n30 30 12\n", "holds no sequences"),
        ("@r1\nACGT\n+\nIIII\n", "this is FASTQ"),
        ("LOCUS       X 4 bp\nORIGIN\n1 acgt\n//\n", "this is a GenBank file"),
        ("CLUSTAL W\n\na MKV\n", "this is an alignment"),
        ("BLASTP 2.12.0+\n", "this is a BLAST report"),
        ("q\ts\t99.0\t100\t1e-5\n", "not a bare sequence"),
        ("seq1 lost its mark\nMKVLAAGIVG\n", "not a bare sequence"),
        ("My proteins\n\n>a\nMKV\n", "line 3: there is text before this first header"),
        (">a\r\nMKV\r\nMKV>b\r\nMKV", "line 3: '>' cannot be part of a sequence"),
        (">a\n" + "MKV\n" * 100_000 + "M?V\n", "line 100002: '\\?' cannot be part"),
    ],
    ids=lambda value: value[:12],
)
def test_mistakes_are_named(content, message, saved):
    with pytest.raises(InputError, match=f"a.fa.*{message}"):
        list(read_records(saved(content)))


def test_limits_are_enforced(saved, monkeypatch):
    with pytest.raises(InputError, match="header is over 16 MiB"):
        list(read_records(saved(b">" + b"a" * (1 << 25))))
    monkeypatch.setattr(fasta, "LONGEST_SEQUENCE", 1 << 19)
    with pytest.raises(InputError, match="longer than the limit"):
        list(read_records(saved(b">a\n" + b"A" * (1 << 20))))


def test_the_wrong_kind_of_sequence_is_refused(saved):
    bases = DNA.decode(np.random.default_rng(0).integers(4, size=5000))
    for content in (
        f">chr\n{'N' * 500_000}{bases}",
        f">chr\n{bases.replace('T', 'u')}",
        ">chr\nACGTTGACCATG",
    ):
        with pytest.raises(InputError, match=r"a.fa, sequence chr: this is DNA or RNA"):
            list(read_blocks(saved(content), PROTEIN))
    with pytest.raises(InputError, match=r"a.fa, sequence a: this is protein"):
        list(read_blocks(saved(CLEAN), DNA))
    with pytest.raises(InputError, match=r"a.fa, sequence b, letter 3: 'J' is not in the DNA"):
        list(read_blocks(saved(f">a\n{bases}\n>b\nACJT"), DNA))
