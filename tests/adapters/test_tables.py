"""Tables as R, pandas, polars and spreadsheets write them, in every place that takes a table."""

import csv
import io
import re
from contextlib import suppress

import numpy as np
import pytest
from rewriting import rewritten, sample
from small_world import REPORTS

from skerry.adapters import load_background
from skerry.adapters.commands.audit.labels import labels_in_table
from skerry.adapters.commands.audit.pairs import read_pairs
from skerry.adapters.commands.pair_lists import listed_pairs
from skerry.adapters.files import tables
from skerry.adapters.reports import source
from skerry.adapters.reports.settings import Hints
from skerry.adapters.reports.table_columns import STANDARD, EvalueTable
from skerry.adapters.tools.registry import read_report
from skerry.matrices import DNA, InputError
from support import run_skerry, run_tool

TRIALS = 25
HITS = [line.split("\t")[:12] for line in sample("blastp.tsv").decode().splitlines()]
PAIRS = list(dict.fromkeys((query, target) for query, target, *_ in HITS))
LARGER = ("--program", "blastp", "--method", "tool", "--old-db-residues", 3982, "--db-residues", 3982e3)


def joined(rows, delimiter=",", **options):
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def as_r(rows, delimiter):
    """R quotes all but numbers."""
    quoted = (
        [cell if cell[:1].isdigit() and "_" not in cell else f'"{cell}"' for cell in row] for row in rows
    )
    return "".join(delimiter.join(row) + "\n" for row in quoted)


def numbered(rows, first=0, step=1):
    return [[str(first + step * number), *row] for number, row in enumerate(rows)]


def made_up(pattern, names, first=1):
    return [pattern.format(number) for number in range(first, first + len(names))]


SAVED = {
    "bare": lambda names, rows: joined(rows, "\t"),
    "header": lambda names, rows: joined([names, *rows], "\t"),
    "header behind #": lambda names, rows: "#" + joined([names, *rows], "\t"),
    "header behind # and a space": lambda names, rows: "# made today\n# " + joined([names, *rows], "\t"),
    "header twice": lambda names, rows: joined([names, *rows[:2], names, *rows[2:]]),
    "columns reversed": lambda names, rows: joined([row[::-1] for row in (names, *rows)]),
    "title": lambda names, rows: "Table S1. Our results, in full\n\n" + joined([names, *rows]),
    "title without header": lambda names, rows: "Table S1\n" + joined(rows, "\t"),
    "sheet from B3": lambda names, rows: joined(
        [
            ["", "My table", *[""] * len(names)],
            [""] * (len(names) + 2),
            *(["", *r, ""] for r in (names, *rows)),
        ]
    ),
    "comma and space": lambda names, rows: joined([names, *rows]).replace(",", ", "),
    "aligned": lambda names, rows: "".join(
        "".join(f"{cell:>18}" for cell in row) + "\n" for row in (names, *rows)
    ),
    "notes with line breaks": lambda names, rows: joined(
        [[*names, "note"], *([*row, f'see "{at}",\n\n#then\tthis'] for at, row in enumerate(rows))]
    ),
    "R csv": lambda names, rows: as_r([["", *names], *numbered(rows, 1)], ","),
    "R csv2": lambda names, rows: as_r([["", *names], *numbered(rows, 1)], ";").replace(".", ","),
    "R table": lambda names, rows: as_r([names, *numbered(rows, 1)], " "),
    "R table with tabs": lambda names, rows: as_r([names, *numbered(rows, 1)], "\t"),
    "R table without names": lambda names, rows: as_r([made_up("V{}", names), *numbered(rows, 1)], " "),
    "R csv without names": lambda names, rows: as_r([["", *made_up("V{}", names)], *numbered(rows, 1)], ","),
    "R csv twice": lambda names, rows: as_r([["", "X", *names], *numbered(numbered(rows, 1), 1)], ","),
    "readr": lambda names, rows: joined([made_up("X{}", names), *rows]),
    "polars": lambda names, rows: joined([made_up("column_{}", names), *rows]),
    "pandas": lambda names, rows: joined([["", *names], *numbered(rows)]),
    "pandas without names": lambda names, rows: joined([["", *made_up("{}", names, 0)], *numbered(rows)]),
    "pandas without index": lambda names, rows: joined([made_up("{}", names, 0), *rows]),
    "pandas without header": lambda names, rows: joined(numbered(rows, 3, 2), "\t"),
    "first column as index": lambda names, rows: joined([["", *names[1:]], *rows]),
}
each_way = pytest.mark.parametrize("way", SAVED)


def saved(tmp_path, text, name="table"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def hits_in(path, **hints):
    return [
        (batch.queries[query].id, batch.targets[hit].id, evalue, bits)
        for batch in read_report(path, Hints(**hints))
        for query, hit, evalue, bits in zip(batch.query, batch.hit, batch.evalue, batch.bits, strict=True)
    ]


def expected(rows):
    return [(row[0], row[1], float(row[10]), float(row[11])) for row in rows]


@each_way
def test_hits(tmp_path, way):
    assert hits_in(saved(tmp_path, SAVED[way](STANDARD, HITS))) == expected(HITS)


@pytest.fixture(scope="module")
def new():
    return [line.split("\t") for line in rewritten(joined(HITS, "\t"), *LARGER).stdout.splitlines()]


@pytest.mark.parametrize("way", [way for way in SAVED if way != "aligned"])
def test_a_rewrite_changes_only_the_evalues(way, new):
    assert float(new[0][10]) == pytest.approx(1000 * float(HITS[0][10]), rel=0.01)
    assert rewritten(SAVED[way](STANDARD, HITS), *LARGER).stdout == SAVED[way](STANDARD, new)


@pytest.mark.parametrize("way", ["title", "R table", "pandas without index", "notes with line breaks"])
def test_parts_are_merged(tmp_path, way):
    parts = [saved(tmp_path, SAVED[way](STANDARD, HITS[at::2]), f"part{at}") for at in (0, 1)]
    sizes = ("--part-residues", 2000, "--part-residues", 2000)
    run_skerry("merge", *parts, *sizes, "--program", "blastp", "--method", "tool", "-o", tmp_path / "whole")
    merged = sorted(hits_in(tmp_path / "whole"))
    assert [row[:2] for row in merged] == [row[:2] for row in sorted(expected(HITS))]
    assert [row[2] for row in merged] == pytest.approx(
        [2 * row[2] for row in sorted(expected(HITS))], rel=0.05
    )


@each_way
@pytest.mark.parametrize("columns", [range(12), (0, 1, 10)])
def test_audit(tmp_path, way, columns):
    best = list({(row[0], row[1]): row for row in reversed(HITS)}.values())[::-1]
    names, *rows = ([row[at] for at in columns] for row in (STANDARD, *best))
    pairs = read_pairs(saved(tmp_path, SAVED[way](names, rows)))
    found = zip(pairs.query, pairs.target, pairs.evalue, strict=True)
    assert [(pairs.query_names[q], pairs.target_names[t], e) for q, t, e in found] == [
        row[:3] for row in expected(best)
    ]


def pairs_in(path):
    listed = listed_pairs(REPORTS / "queries.fa", REPORTS / "protein.fa", path)
    return [(query.name, target.name) for query, target in listed]


@each_way
def test_pairs(tmp_path, way):
    assert pairs_in(saved(tmp_path, SAVED[way](["query", "target"], PAIRS))) == PAIRS
    assert pairs_in(saved(tmp_path, SAVED[way](STANDARD, HITS))) == PAIRS


def test_headings_that_name_no_sequence_are_no_pair(tmp_path):
    assert pairs_in(saved(tmp_path, joined([["bait", "prey"], *PAIRS]))) == PAIRS
    with pytest.raises(InputError, match="no sequence bait"):
        pairs_in(saved(tmp_path, joined([["bait", PAIRS[0][1]], *PAIRS])))


@each_way
def test_labels(tmp_path, way):
    rows = [("a", "F"), ("b", "G"), ("c", "F"), ("c", "H")]
    found = labels_in_table(saved(tmp_path, SAVED[way](["name", "family"], rows)))
    assert found == {"a": {"F"}, "b": {"G"}, "c": {"F", "H"}}


@each_way
def test_background(tmp_path, way):
    rows = [("A", "0.1"), ("C", "0.2"), ("G", "0.3"), ("T", "0.4")]
    found = load_background(saved(tmp_path, SAVED[way](["letter", "frequency"], rows)), DNA)
    assert found.shares == pytest.approx((0.1, 0.2, 0.3, 0.4))


@pytest.mark.parametrize(
    "text",
    [
        '"","x"\n"A",1\n"C",2\n"G",3\n"T",4\n',
        ",A,C,G,T\n0,1,2,3,4\n",
        "base,n,count\nA,1,1\nC,1,2\nG,1,3\nT,1,4",
    ],
)
def test_other_backgrounds(tmp_path, text):
    assert load_background(saved(tmp_path, text), DNA).shares == pytest.approx((0.1, 0.2, 0.3, 0.4))


@pytest.mark.parametrize("way", ["bare", "header behind #", "title", "R table", "notes with line breaks"])
def test_a_table_may_be_cut_anywhere_into_stretches(tmp_path, monkeypatch, way):
    rows = [[f"{row[0]}_{copy}", *row[1:]] for copy in range(30) for row in HITS]
    monkeypatch.setattr(source, "BATCH_BYTES", 333)
    monkeypatch.setattr(tables, "_PIECE", 333)
    path = saved(tmp_path, SAVED[way](STANDARD, rows))
    assert hits_in(path) == expected(rows)
    batches = list(read_report(path))
    assert len(batches) > 10
    assert sum(len(batch.queries) for batch in batches) == len({row[0] for row in rows})
    assert [cells for _, cells in tables.read_rows(path, EvalueTable())] == [[row[10]] for row in rows]


@pytest.mark.parametrize("at", [0, 2])
def test_an_id_may_begin_like_a_comment(tmp_path, at):
    rows = [[f"#{row[0]}" if number == at else row[0], *row[1:]] for number, row in enumerate(HITS)]
    path = saved(tmp_path, "#a comment\n" + joined(rows, "\t") + "# " + joined(HITS[:1], "\t"))
    assert hits_in(path) == expected(rows)


def test_stray_quotes_join_no_rows(tmp_path):
    titles = ['"5 prime', 'end"', *["plain"] * (len(HITS) - 2)]
    text = "".join("\t".join([*row, title]) + "\n" for row, title in zip(HITS, titles, strict=True))
    assert hits_in(saved(tmp_path, text), columns="std stitle") == expected(HITS)


def test_joined_tables_keep_their_own_headers(tmp_path):
    text = SAVED["header behind #"](STANDARD, HITS[:3])
    text += "#" + joined([row[::-1] for row in (STANDARD, *HITS[3:])], "\t")
    assert hits_in(saved(tmp_path, text)) == expected(HITS)


@pytest.mark.parametrize("style", ["{}.0", "{}.000", "{}e+00"])
def test_whole_numbers_may_have_decimals(tmp_path, style):
    rows = [[*row[:3], *map(style.format, row[3:10]), *row[10:]] for row in HITS]
    [batch] = read_report(saved(tmp_path, joined(rows, "\t")))
    assert batch.alignments().query_end.tolist() == [float(row[7]) for row in HITS]


WEAK = [[*row[:10], f"{0.5 + at}", f"{30 - at}.5"] for at, row in enumerate(HITS)]


@pytest.mark.parametrize(
    ("rows", "columns", "cause"),
    [
        ([[*row[:10], row[11], row[10]] for row in HITS], None, "column 11 .* seems to hold scores"),
        ([[*row[:10], row[11], row[10]] for row in WEAK], None, "seems to hold scores"),
        ([[*row[:10], row[11], f"{2.5 * float(row[11]):.0f}"] for row in HITS], None, "seems to hold scores"),
        ([["q", f"t{at}", f"{90 - at}"] for at in range(5)], "qseqid sseqid evalue", "seems to hold scores"),
        ([[*row[:2], row[3], row[2], *row[4:]] for row in HITS], None, "column 4 is taken for length"),
        ([[*STANDARD[:10], "qcovs", "bitscore"], *HITS], None, "line 1: no column is headed evalue"),
        ([[*row, "7"] for row in HITS], None, "13 columns and does not name them"),
        ([*HITS, ["Source: our search"]], None, f"line {len(HITS) + 1}: this line is not a row"),
        (
            [[*row, "1,200" if at == 3 else "84"] for at, row in enumerate(HITS)],
            "std qlen",
            "line 4: .*thousands",
        ),
        ([*HITS, [*HITS[0][:11], "1,200"]], None, "thousands"),
        ([[f"#{row[0]}", *row[1:]] for row in HITS], "std score", "expected 13 columns and found 12"),
    ],
)
def test_cells_must_make_sense(tmp_path, rows, columns, cause):
    with pytest.raises(InputError, match=cause):
        hits_in(saved(tmp_path, joined(rows, "\t")), columns=columns)


def test_bits_may_be_headed_score(tmp_path):
    [batch] = read_report(saved(tmp_path, joined([[*STANDARD[:-1], "score"], *HITS])))
    assert batch.bits.tolist() == [float(row[11]) for row in HITS]
    assert np.isnan(batch.score).all()


def test_large_evalues_are_no_scores(tmp_path):
    rows = [[*row[:10], f"{20 + 10 * at}", f"{22 - at / 2}"] for at, row in enumerate(HITS)]
    assert hits_in(saved(tmp_path, joined(rows, "\t"))) == expected(rows)


@pytest.mark.tools("blastp")
@pytest.mark.parametrize(
    "outfmt",
    ["6 qseqid staxids bitscore std", "10 std std evalue", "6 delim=@ std -gapopen qlen", "6 std qcov slen"],
)
def test_columns_are_read_as_blast_reads_them(tmp_path, outfmt):
    def search(outfmt):
        files = ("-query", REPORTS / "queries.fa", "-subject", REPORTS / "protein.fa")
        return saved(tmp_path, run_tool("blastp", *files, "-outfmt", outfmt))

    assert hits_in(search(outfmt), columns=outfmt) == hits_in(search("6"))


def test_ids_stay_text_in_the_table_of_changes(tmp_path):
    names = ["=1+1", "@SUM(A1)", '"quoted"_x', "5'end", "#1", "-strand", "plain"]
    rows = [[name, *HITS[0][1:]] for name in names]
    rewritten(joined(rows, "\t"), *LARGER, "--table", tmp_path / "changes.tsv")
    with (tmp_path / "changes.tsv").open() as table:
        read = [row["query"] for row in csv.DictReader(table, delimiter="\t")]
    assert read == ["'=1+1", "'@SUM(A1)", '"quoted"_x', "5'end", "#1", "'-strand", "plain"]
    assert read_pairs(tmp_path / "changes.tsv").query_names == names


PIECES = [
    "\t",
    ",",
    ";",
    " ",
    "\n",
    "\r\n",
    '"',
    "#",
    "",
    "0",
    "1",
    "0.5",
    "²",
    "NA",
    "V1",
    "X",
    "evalue",
    "query",
]
PIECES += [
    "target",
    "name",
    "label",
    "letter",
    "# Fields: ",
    "sep=",
    "stitle",
    "é",
    "9" * 400,
    "\n# Query: q\n",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "way", ["bare", "title", "R table", "pandas", "header behind #", "notes with line breaks"]
)
def test_a_mangled_table_is_read_or_refused(tmp_path, way):
    rng = np.random.default_rng(1)
    readers = [hits_in, read_pairs, labels_in_table, lambda path: load_background(path, DNA)]
    readers += [lambda path: hits_in(path, columns="query - evalue", evalues_only=True)]
    for _ in range(TRIALS):
        columns = [range(12), (0, 1, 10), (0, 10), (10,)][rng.integers(4)]
        names, *rows = ([row[at] for at in columns] for row in (STANDARD, *HITS[: rng.integers(4)]))
        parts = re.split(r"([\s,])", SAVED[way](names, rows))
        for at in rng.integers(len(parts), size=rng.integers(1, 6)):
            parts[at] = PIECES[rng.integers(len(PIECES))]
        path = saved(tmp_path, "".join(parts))
        for read in readers:
            with suppress(InputError):
                read(path)
        with suppress(InputError):
            assert b"".join(batch.text for batch in read_report(path)) == path.read_bytes()


@pytest.mark.parametrize("title", [b"plain", "na\u00efve".encode(), b"na\xefve", b'"a ""b"""', b"'=1+1"])
def test_names_read_all_at_once_are_those_read_one_by_one(title, tmp_path):
    (tmp_path / "hits.tsv").write_bytes(b"".join(b"q\tt%d\t1e-5\t%s\n" % (at, title) for at in range(3)))
    [batch] = read_report(tmp_path / "hits.tsv", Hints(columns="qseqid sseqid evalue stitle"))
    assert list(batch.targets) == [batch.targets[at] for at in range(3)]
    assert batch.targets[2].description in ("plain", "na\u00efve", 'a "b"', "=1+1")
