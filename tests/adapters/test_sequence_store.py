import gzip
import io
import sys
import tracemalloc

import numpy as np
import pytest
from Bio import Blast

from skerry.adapters.files import fasta_index, sequence_store
from skerry.adapters.files.fasta import read_records
from skerry.adapters.files.sequence_store import MissingSequenceError, Wanted, open_sequences
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.alphabets import DNA
from skerry.matrices.errors import InputError
from support import run_tool

NAMES = [
    "sp|P12345|NAME_HUMAN",
    "gi|123|ref|NP_001.2|",
    "lcl|local",
    "XP_055.1",
    "gnl|mydb|tag7",
    "pdb|1ABC|A",
    "pdb|2ABC|B",
    "UniRef90_Q9999",
    "tr|A0A000|A0A000_X",
    "12",
    "pir||S123",
]
# All are alike, so that any finds the rest, and each has its own length.
SEQUENCES = ["MKVLAAGIVGLLLAQWERTYHHCCPLMNDE" + "KD" * number for number in range(len(NAMES))]
FASTA = ">empty\n" + "".join(f">{name} about it\n{s}\n" for name, s in zip(NAMES, SEQUENCES, strict=True))
SIZE = DatabaseSize(sum(map(len, SEQUENCES)), len(SEQUENCES))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "db.fa").write_text(FASTA)
    (tmp_path / "q.fa").write_text(f">q\n{SEQUENCES[0]}\n")
    return tmp_path


def letters(path, *wanted):
    with open_sequences(path) as store:
        return [found.letters().decode() for found in store.find(wanted)]


def assert_finds_all(path, rows):
    """The store is given the names alone, and the lengths that the tool printed judge it."""
    found = letters(path, *(wanted for wanted, _ in rows))
    assert list(map(len, found)) == [int(length) for _, length in rows]
    assert set(found) == set(SEQUENCES)


@pytest.mark.parametrize("in_memory", [0, 1 << 20])
def test_plain_packed_and_piped_files_agree(in_memory, folder, monkeypatch):
    monkeypatch.setattr(sequence_store, "_MOST_IN_MEMORY", in_memory)
    (folder / "db.gz").write_bytes(gzip.compress(FASTA.encode()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FASTA.encode())))
    for path in ("db.fa", "db.gz", "-"):
        with open_sequences(path) as store:
            assert (store.size, store.is_dna) == (SIZE, False)
            assert [found.letters().decode() for found in store.find(NAMES * 2)] == SEQUENCES * 2


@pytest.mark.parametrize(
    ("wanted", "index"),
    [
        *(("P12345", 0), ("sp|P12345.2|NAME_HUMAN", 0), ("NP_001", 1), ("ref|NP_001.2|", 1), ("local", 2)),
        *(("ref|XP_055.1|", 3), ("mydb:tag7", 4), ("1ABC_A", 5), ("lcl|12", 9), ("Subject_3", 1)),
        ("gnl|BL_ORD_ID|3", 3),
        (Wanted("Query_1", "XP_055.1 about it", 36), 3),
        (Wanted("Query_2", "No definition line", 30), 0),
    ],
)
def test_printed_names_lead_to_their_sequence(wanted, index, folder):
    assert letters("db.fa", wanted) == [SEQUENCES[index]]


@pytest.mark.parametrize(
    "wanted",
    ["NP_001.3", "pdb|1ABC|B", "sp", "P1234", "", "Query_0", "Query_13", Wanted("Query_2", "other one", 30)],
)
def test_near_misses_are_missing(wanted, folder):
    with pytest.raises(MissingSequenceError, match=r"db.fa: there is no sequence"):
        letters("db.fa", wanted)


def test_a_position_is_checked_by_length_or_warned_of(folder, caplog):
    with pytest.raises(InputError, match="has 30 letters here and 31 in the report"):
        letters("db.fa", Wanted("Query_2", length=31))
    assert not caplog.text
    letters("db.fa", "Query_2")
    assert "by position alone" in caplog.text


def test_duplicate_ids_matter_only_when_nothing_tells_them_apart(folder):
    (folder / "d.fa").write_text(">a x\nMKV\n>a y\nMKW\n>a z\nMKVL\n>b\nMM\n>b again\nmm\n")
    wanted = ["b", Wanted("a", length=4), Wanted("a", "y"), Wanted("gnl|BL_ORD_ID|0", "a x")]
    assert letters("d.fa", *wanted) == ["MM", "MKVL", "MKW", "MKV"]
    with pytest.raises(InputError, match="a names different sequences: 'a x' and 'a y'"):
        letters("d.fa", Wanted("a", length=3))


def test_a_store_forgets_old_names_but_not_those_it_was_just_asked_for(folder, monkeypatch):
    monkeypatch.setattr(sequence_store, "_BYTES_KEPT", 3 * sequence_store._BYTES_A_NAME)
    with open_sequences("db.fa") as store:
        [first] = store.find(NAMES[:1])
        assert store.find(NAMES[:1]) == [first]
        latest = store.find(NAMES[1:])
        assert store.find(NAMES[1:]) == latest
        [again] = store.find(NAMES[:1])
        assert again is not first and again.letters() == first.letters()


def test_names_with_one_hash_stay_apart(folder):
    (folder / "d.fa").write_text(">plumless\nMKV\n>buckeroo\nWWW\n")  # the same CRC-32
    assert letters("d.fa", "buckeroo", "plumless") == ["WWW", "MKV"]


def test_stops_and_gaps_count_as_the_tool_counted_them(folder):
    (folder / "d.fa").write_text(">a\nMK--VE*\n")
    assert letters("d.fa", *(Wanted("a", length=n) for n in (4, 5, 7))) == ["MKVE", "MKVE*", "MKXXVE*"]


@pytest.fixture
def chromosome(folder):
    bases = DNA.decode(np.random.default_rng(0).integers(4, size=3_000_000))
    lines = [bases[start : start + 70] for start in range(0, len(bases), 70)]
    (folder / "chr.fa").write_text(">short\nACGT\n>chr1\n" + "\n".join(lines))
    return bases


def test_a_range_of_a_chromosome_reads_little_of_it(chromosome, monkeypatch):
    sizes, read = [], fasta_index.FastaIndex.read
    monkeypatch.setattr(
        fasta_index.FastaIndex, "read", lambda self, a, b: sizes.append(b - a) or read(self, a, b)
    )
    with open_sequences("chr.fa") as store:
        (found,) = store.find(["chr1"])
        assert store.is_dna and found.length == len(chromosome)
        for start in (-5, 258_000, 1_500_000, 2_999_900):
            assert found.letters(start, start + 1000).decode() == chromosome[max(start, 0) : start + 1000]
    assert max(sizes) < len(chromosome) / 5


@pytest.mark.slow
def test_the_index_of_a_large_file_takes_a_few_bytes_a_sequence(folder, monkeypatch):
    monkeypatch.setattr(sequence_store, "_MOST_IN_MEMORY", 1 << 20)
    count = 30_000
    (folder / "many.fa").write_text("".join(f">UniRef90_{n}\n{SEQUENCES[9] * 4}\n" for n in range(count)))
    tracemalloc.start()
    with open_sequences("many.fa") as store:
        store.find(["UniRef90_7"])
        held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 40 * count


@pytest.mark.tools("blastp", "makeblastdb", "blastdbcmd")
@pytest.mark.parametrize(("options", "small"), [([], 0), (["-parse_seqids"], 0), (["-parse_seqids"], 10**6)])
def test_the_ids_that_blastp_prints(options, small, folder, monkeypatch):
    monkeypatch.setattr(sequence_store, "_SMALL_DATABASE", small)
    run_tool("makeblastdb", "-in", "db.fa", "-dbtype", "prot", "-out", "db", *options)
    search = ("blastp", "-query", "q.fa", "-db", "db", "-outfmt")
    table = [line.split("\t") for line in run_tool(*search, "6 sseqid saccver sacc slen").splitlines()]
    rows = [(name, length) for *names, length in table for name in names]
    for hit in Blast.read(io.BytesIO(run_tool(*search, 5).encode())):
        rows.append((Wanted(hit.target.id, hit.target.description), len(hit.target)))
    assert_finds_all("db.fa", rows)
    assert_finds_all("db", rows)
    with open_sequences("db.pin") as store:
        assert (store.size, store.is_dna) == (SIZE, False)
        with pytest.raises(MissingSequenceError):
            store.find([NAMES[0], "absent"])
    assert [record.sequence.decode() for record in read_records("db")] == SEQUENCES


@pytest.mark.tools("ssearch36")
def test_the_ids_that_ssearch_prints(folder):
    (folder / "db.fa").write_text(FASTA.removeprefix(">empty\n").replace("UniRef90", "long" * 20))
    table = run_tool("ssearch36", "-q", "-T", 1, "-z", 3, "-m", "8CBl", "q.fa", "db.fa").splitlines()
    assert_finds_all("db.fa", [row.split("\t")[2:4] for row in table if not row.startswith("#")])


@pytest.mark.tools("mmseqs")
def test_the_ids_that_mmseqs_prints(folder):
    (folder / "db.fa").write_text(FASTA.removeprefix(">empty\n"))
    run_tool("mmseqs", "createdb", "db.fa", "db", "--shuffle", 0)
    names = [line.split("\t")[1] for line in (folder / "db.lookup").read_text().splitlines()]
    assert letters("db.fa", *names) == SEQUENCES


@pytest.mark.tools("makeblastdb", "blastdbcmd")
def test_ranges_of_a_blast_database_in_an_awkward_folder(chromosome, folder, monkeypatch):
    monkeypatch.setattr(sequence_store, "_SMALL_DATABASE", 0)
    (home := folder / "-my data").mkdir()
    run_tool("makeblastdb", "-in", "chr.fa", "-dbtype", "nucl", "-out", "genome", "-parse_seqids")
    for part in folder.glob("genome.*"):
        part.rename(home / part.name)
    with open_sequences("-my data/genome") as store:
        short, long = store.find(["short", "chr1"])
        assert store.is_dna and short.letters() == b"ACGT"
        for start in (262_000, 2_999_900):
            assert long.letters(start, start + 1000).decode() == chromosome[start : start + 1000]
    monkeypatch.setenv("BLASTDB", str(home))
    assert letters("genome", "short") == ["ACGT"]
    (home / "genome.nsq").unlink()
    with pytest.raises(InputError, match="blastdbcmd cannot read the database"):
        list(read_records("genome"))


def test_a_blast_database_without_blast_says_what_is_missing(folder, monkeypatch):
    (folder / "db.pin").touch()
    monkeypatch.setenv("PATH", str(folder))
    with pytest.raises(InputError, match="blastdbcmd, which reads it, is not installed"):
        letters("db", "a")


@pytest.mark.parametrize(
    ("header", "encoding", "printed"),
    [
        ("β-lactamase precursor", "utf-8", "##-lactamase"),
        ("Müller_1", "latin-1", "M#ller_1"),
        ("P1\N{NO-BREAK SPACE}kinase", "utf-8", "P1##kinase"),
    ],
)
def test_makeblastdb_masks_what_is_not_ascii(tmp_path, header, encoding, printed):
    (tmp_path / "db.fa").write_bytes(f">other\nMKV\n>{header}\nMWWC\n".encode(encoding))
    with open_sequences(tmp_path / "db.fa") as store:
        found = store.find([printed, Wanted("gnl|BL_ORD_ID|1", printed)])
        assert [each.letters() for each in found] == [b"MWWC"] * 2
        with pytest.raises(MissingSequenceError):
            store.find(["other##kinase"])


@pytest.mark.tools("diamond")
def test_a_diamond_database(folder, monkeypatch):
    (folder / "db.fa").write_text(FASTA.removeprefix(">empty\n"))
    run_tool("diamond", "makedb", "--in", "db.fa", "--db", "my db", "--threads", 1)
    for path in ("my db", "my db.dmnd"):
        assert letters(path, *NAMES) == SEQUENCES
    with open_sequences("my db") as store:
        assert (store.size, store.is_dna) == (SIZE, False)
    (folder / "cut.dmnd").write_bytes((folder / "my db.dmnd").read_bytes()[:200])
    with pytest.raises(InputError, match="diamond gives 2 of its 11 sequences"):
        letters("cut.dmnd", NAMES[0])
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="this is a DIAMOND database, and diamond"):
        letters("my db", NAMES[0])


@pytest.mark.tools("mmseqs")
def test_an_mmseqs_database(folder):
    (folder / "db.fa").write_text(FASTA.removeprefix(">empty\n"))
    run_tool("mmseqs", "createdb", "db.fa", "db", "--compressed", 1)
    with open_sequences("db") as store:
        assert (store.size, store.is_dna) == (SIZE, False)
        assert [found.letters().decode() for found in store.find(NAMES)] == SEQUENCES
    with pytest.raises(InputError, match="holds profiles or results"):
        letters("db_h", NAMES[0])
    (folder / "db_h").unlink()
    with pytest.raises(InputError, match="mmseqs cannot read the database"):
        letters("db", NAMES[0])


def write_indexed(path, records, width=7, line_end="\n"):
    """As `samtools faidx` would index it."""
    text, rows = "", []
    for name, sequence in records:
        text += f">{name} about it{line_end}"
        rows.append(f"{name}\t{len(sequence)}\t{len(text)}\t{width}\t{width + len(line_end)}\n")
        text += "".join(sequence[at : at + width] + line_end for at in range(0, len(sequence), width))
    path.write_bytes(text.encode())
    path.with_name(f"{path.name}.fai").write_text("".join(rows))


@pytest.mark.parametrize(("width", "line_end"), [(7, "\n"), (10, "\r\n"), (100, "\n")])
def test_with_an_index_the_file_is_not_read_through(width, line_end, folder, monkeypatch):
    write_indexed(folder / "db.fa", [("empty", ""), *zip(NAMES, SEQUENCES, strict=True)], width, line_end)
    monkeypatch.delattr(fasta_index, "read_chunks")
    assert letters("db.fa", *NAMES, "P12345", "gnl|BL_ORD_ID|3") == [*SEQUENCES, SEQUENCES[0], SEQUENCES[3]]
    with open_sequences("db.fa") as store:
        assert (store.size, store.is_dna) == (SIZE, False)
        assert store.find([NAMES[1]])[0].letters(6, 21).decode() == SEQUENCES[1][6:21]


@pytest.mark.parametrize(
    ("file", "change"),
    [
        ("db.fa", lambda text: text + ">more\nMKV\n"),
        ("db.fa", lambda text: text.replace("about", "on", 1)),
        ("db.fa", lambda text: text.replace("XP_055", "XP_056")),
        ("db.fa.fai", lambda text: text.partition("\n")[2]),
        ("db.fa.fai", lambda text: "junk"),
        ("db.fa.fai", lambda text: ""),
    ],
)
def test_an_index_that_does_not_fit_is_passed_over(file, change, folder, caplog):
    write_indexed(folder / "db.fa", zip(NAMES, SEQUENCES, strict=True))
    (folder / file).write_text(change((folder / file).read_text()))
    assert letters("db.fa", NAMES[0], NAMES[-1]) == [SEQUENCES[0], SEQUENCES[-1]]
    assert "db.fa.fai does not fit" in caplog.text


def test_a_record_that_has_changed_since_its_index_is_refused(folder):
    write_indexed(folder / "db.fa", [(f"s{number}", SEQUENCES[0]) for number in range(1000)])
    (folder / "db.fa").write_text((folder / "db.fa").read_text().replace(">s2 ", ">t2 "))
    with pytest.raises(InputError, match="does not fit this file"):
        letters("db.fa", "s2")
