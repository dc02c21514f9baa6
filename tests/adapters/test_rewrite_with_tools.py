"""Rewrite and merge what the real search tools write."""

import math
import re
import shutil

import numpy as np
import pytest
from rewriting import bio_blast, changes, column, identified, printed_rows, rewritten
from small_world import COLUMNS, PLAIN, World

from skerry.adapters.files.calibration_files import save_calibrations
from skerry.adapters.tools.blast.parameters import ncbi_calibration
from skerry.adapters.tools.registry import read_report
from skerry.calibrate.calibration import Calibration
from support import run_skerry

pytestmark = pytest.mark.tools("blastp", "makeblastdb")

TABLE = f"7 {COLUMNS}"
BLASTN = ("-task", "blastn", "-evalue", 0.1)
EXACT = [
    ("blastp", *PLAIN),
    ("blastp", *PLAIN, "-matrix", "PAM30"),
    ("blastp", *PLAIN, "-ungapped"),
    ("blastp", *PLAIN, "-dbsize", 10**8),
    ("blastn", "-word_size", 16),
    ("blastn", *BLASTN),
    ("blastn", *BLASTN, "-ungapped"),
    ("blastn", *BLASTN, "-dbsize", 10**7),
    ("blastn", "-task", "blastn-short", "-evalue", 0.01),
    ("blastx", *PLAIN),
    ("blastx", *PLAIN, "-sum_stats", "false"),
    ("tblastn", *PLAIN, "-ungapped"),
    ("psiblast", *PLAIN, "-num_iterations", 2),
]


def words(search):
    return " ".join(map(str, search)) if isinstance(search, tuple) else None


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("world")
    return World(folder, queries=5, strangers=120, lengths=range(100, 300), identities=(25, 35, 50, 80, 95))


def misfits(report, **options):
    """For each row, the log of the printed E-value over the one from the tool's own parameters."""
    batch, search, formula = identified(report, **options)
    found = (batch.log_evalue - formula.log_evalues(search.database))[batch.evalue > 0]
    assert found.size >= 8
    return np.abs(found)


@pytest.mark.parametrize("search", EXACT, ids=words)
def test_blasts_parameters_give_its_six_digits(world, search):
    assert misfits(world.blast(search[0], 5, *search[1:])).max() < 1e-5


@pytest.mark.parametrize("sum_statistics", ["true", "false"])
def test_tblastn_is_exact_but_for_targets_hit_in_several_frames(world, sum_statistics):
    report = world.blast("tblastn", 5, *PLAIN, "-sum_stats", sum_statistics)
    shifted = np.array([target.endswith("_split") for _, target, _, _ in printed_rows(report)])
    assert misfits(report)[~shifted].max() < 1e-5
    assert misfits(report)[shifted].max() < 0.03


@pytest.mark.parametrize("program", ["blastp", "blastx", "tblastn"])
def test_composition_adjustment_leaves_a_quarter_unexplained(world, program):
    assert 0.01 < misfits(world.blast(program, 5)).max() < math.log(1.25)


def test_tblastx_hides_the_parameters_of_five_frames(world):
    errors = misfits(world.blast("tblastx", 5, "-evalue", 0.01))
    assert np.median(errors) < 0.05
    assert np.quantile(errors, 0.9) < math.log(1.5)


def test_a_subject_file_is_the_database(world):
    report = world.blast("blastp", 5, *PLAIN, "-subject", "protein.fa")
    whole = identified(report, db=world / "protein.fa")[1].database
    assert identified(report)[1].database.residues == pytest.approx(whole.residues, rel=1e-3)
    assert misfits(report, db=world / "protein.fa").max() < 1e-5


@pytest.mark.parametrize("outfmt", [5, 0, TABLE])
def test_linked_hsps_keep_one_evalue(world, outfmt):
    report = world.blast("tblastn", outfmt, *PLAIN).read_bytes()
    rows = changes(report, "--method", "formula", "--db", world / "dna.fa")
    linked = [row for row in rows if row["linked_hsps"]]
    assert len(linked) >= 8
    for target in {row["target"] for row in linked}:
        own = [row for row in linked if row["target"] == target]
        assert len({row["score"] for row in own}) > 1
        assert len({row["new_evalue"] for row in own}) == len({row["old_evalue"] for row in own})


@pytest.mark.parametrize("outfmt", [0, 5, 6, 7, 10, 15, 16, "6 delim=@ std", "7 sseqid qseqid evalue stitle"])
@pytest.mark.parametrize(
    "search", [("tblastx", "-evalue", 1e-5), ("psiblast", "-num_iterations", 3)], ids=words
)
def test_unchanged_statistics_give_the_same_bytes(world, search, outfmt):
    report = world.blast(search[0], outfmt, *search[1:]).read_bytes()
    assert rewritten(report, "--method", "tool").stdout_bytes == report


@pytest.mark.parametrize("outfmt", [13, 14])
def test_a_file_for_each_query(world, outfmt, tmp_path):
    index = world.blast("blastp", outfmt, *PLAIN)
    assert "index" in run_skerry("rewrite", index, status=1).stderr
    files = sorted(world.folder.glob(f"{index.name}_*"))
    run_skerry("rewrite", *files, "-o", tmp_path)
    rewritten(world.blast("blastp", 5, *PLAIN).read_bytes(), "-o", tmp_path / "whole")
    assert [row for file in files for row in printed_rows(tmp_path / file.name)] == printed_rows(
        tmp_path / "whole"
    )


@pytest.mark.parametrize("outfmt", [0, 5, 7, 16])
def test_each_round_of_psiblast_is_sorted_on_its_own(world, outfmt, tmp_path):
    report = world.blast("psiblast", outfmt, *PLAIN, "-num_iterations", 2)
    files = ("--query", world / "queries.fa", "--db", world / "protein.fa")
    run_skerry("rewrite", report, "--method", "formula", *files, "-o", tmp_path / "new")
    (old,), (new,) = (list(read_report(path)) for path in (report, tmp_path / "new"))
    assert new.rounds.tolist() == old.rounds.tolist()
    assert old.rounds.max() == 2
    assert np.bincount(new.query).tolist() == np.bincount(old.query).tolist()


def test_a_table_from_blastn_is_recognised_as_megablasts(world):
    size = ("--db", world / "dna.fa", "--method", "formula")
    for options in ((), BLASTN):
        table, xml = (
            changes(world.blast("blastn", kind, *options).read_bytes(), *size) for kind in (TABLE, 5)
        )
        assert column(table, "new_evalue").tolist() == column(xml, "new_evalue").tolist()


def test_a_rewritten_megablast_table_can_be_rewritten_again(world):
    """Found by fuzzing."""
    options = ("--method", "formula", "--query", world / "genes.fa", "--db", world / "dna.fa")
    once = rewritten(world.blast("blastn", TABLE).read_bytes(), *options).stdout_bytes
    again = changes(once, *options)
    assert column(again, "new_evalue") == pytest.approx(column(again, "old_evalue"), rel=0.01, abs=1e-180)


@pytest.mark.parametrize("search", [("blastp", *PLAIN), ("blastn", *BLASTN), ("tblastn", *PLAIN)], ids=words)
def test_a_new_size_gives_what_dbsize_does(world, search, tmp_path):
    small, large = (world.blast(search[0], 5, *search[1:], *size) for size in ((), ("-dbsize", 9_000_000)))
    sequences = next(read_report(small)).settings.database.sequences
    size = ("--db-residues", 9_000_000, "--db-seqs", sequences)
    run_skerry("rewrite", small, "--method", "tool", *size, "-o", tmp_path / "new")
    ours = {row[:3]: row[3] for row in printed_rows(tmp_path / "new")}
    theirs = {row[:3]: row[3] for row in printed_rows(large) if row[:3] in ours}
    assert len(theirs) >= 15
    assert {key: ours[key] for key in theirs} == pytest.approx(
        theirs, rel=0.002 if "tblastn" in search else 1e-4, abs=0
    )


def test_auto_does_not_undo_a_search_space_that_the_user_chose(world):
    done = changes(world.blast("blastp", 0, *PLAIN, "-dbsize", 10**8).read_bytes())
    assert np.median(np.log(column(done, "new_evalue") / column(done, "old_evalue"))) > 0


def strong_rows(report):
    """Near the cut-off, BLAST's own heuristics depend on the size of the database."""
    return [row for row in printed_rows(report) if row[3] < 1e-3]


def assert_same_search(merged, whole, tolerance):
    ours, theirs = strong_rows(merged), strong_rows(whole)
    assert len(theirs) >= 15
    assert [row[:2] for row in ours] == [row[:2] for row in theirs]
    assert [row[3] for row in ours] == pytest.approx([row[3] for row in theirs], rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("search", "outfmt", "tolerance"),
    [
        *((("blastp", *PLAIN), outfmt, 2e-5) for outfmt in (5, 15, 16, TABLE, f"6 {COLUMNS}")),
        (("blastp",), 5, 2e-5),
        (("blastp",), TABLE, 0.011),
        (("blastn", *BLASTN), 5, 2e-5),
        (("blastn", "-word_size", 12), TABLE, 2e-5),
        (("blastx", *PLAIN), 5, 2e-5),
        (("tblastn", *PLAIN), 5, 1e-4),
    ],
    ids=words,
)
def test_three_unequal_parts_merge_into_the_whole_search(world, search, outfmt, tolerance, tmp_path):
    program, *options = search
    whole, *parts = (world.blast(program, outfmt, *options, part=part) for part in ("", 1, 2, 3))
    sizes = [
        each for part in (1, 2, 3) for each in ("--part-db", world / f"{world.inputs(program)[1]}{part}.fa")
    ]
    table = ("--program", program, "--columns", COLUMNS, *sizes) if isinstance(outfmt, str) else ()
    run_skerry("merge", *parts, *table, "-o", tmp_path / "merged")
    assert_same_search(tmp_path / "merged", whole, tolerance)
    if outfmt in (5, 16):
        ours, theirs = (bio_blast(path.read_bytes()) for path in (tmp_path / "merged", whole))
        assert [record.stat for record in ours] == [record.stat for record in theirs]


@pytest.mark.parametrize(("options", "tolerance"), [(PLAIN, 0.011), ((), 0.1)])
def test_twelve_columns_merge_given_only_the_whole_database(world, options, tolerance, tmp_path):
    whole, *parts = (world.blast("blastp", 7, *options, part=part) for part in ("", 1, 2, 3))
    files = ("--query", world / "queries.fa", "--db", world / "protein")
    run_skerry("merge", *parts, *files, "-o", tmp_path / "merged")
    assert_same_search(tmp_path / "merged", whole, tolerance)


def test_parts_searched_with_the_size_of_the_whole_are_not_scaled_twice(world, tmp_path):
    whole = world.blast("blastp", 5, *PLAIN)
    residues = int(next(read_report(whole)).settings.database.residues)
    parts = [world.blast("blastp", 5, *PLAIN, "-dbsize", residues, part=part) for part in (1, 2, 3)]
    run_skerry("merge", *parts, "-o", tmp_path / "merged")
    assert_same_search(tmp_path / "merged", whole, 2e-5)


def diamond(world, mode, *options):
    world.run("diamond", "makedb", "--in", "protein.fa", "-d", "diamond.dmnd", "-p", 1)
    search = ("diamond", mode, "-q", world.inputs(mode)[0], "-d", "diamond.dmnd", "-p", 1, "--masking", 0)
    columns = (
        "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore score qlen slen"
    )
    world.run(*search, *options, "-f", 6, *columns.split(), "-o", "diamond.tsv")
    return world / "diamond.tsv"


@pytest.mark.tools("diamond")
@pytest.mark.parametrize("mode", ["blastp", "blastx"])
def test_diamonds_parameters_give_its_digits(world, mode):
    report = diamond(world, mode)
    assert misfits(report, program="diamond", columns=COLUMNS, db=world / "protein.fa").max() < 0.005
    options = ("--program", "diamond", "--columns", COLUMNS, "--method", "tool")
    assert rewritten(report.read_bytes(), *options, "--db", world / "protein.fa").stdout == report.read_text()


@pytest.mark.tools("diamond")
@pytest.mark.parametrize("mode", ["blastp", "blastx"])
def test_an_alignment_gets_one_evalue_whether_blast_or_diamond_found_it(world, mode):
    options = ("--columns", COLUMNS, "--method", "formula", "--db", world / "protein.fa")
    by_diamond, by_blast = (
        {(row["target"], row["score"]): row["new_evalue"] for row in rows if row["query"] in row["target"]}
        for rows in (
            changes(
                diamond(world, mode, "--comp-based-stats", 0).read_bytes(), "--program", "diamond", *options
            ),
            changes(
                world.blast(mode, TABLE, *PLAIN, *("-sum_stats", "false") * (mode == "blastx")).read_bytes(),
                *options,
            ),
        )
    )
    shared = by_diamond.keys() & by_blast.keys()
    assert len(shared) >= 8
    assert [by_diamond[key] for key in shared] == [by_blast[key] for key in shared]


@pytest.mark.tools("mmseqs")
def test_mmseqs_rounds_to_whole_bits_and_counts_gaps_its_own_way(world):
    columns = "query,target,fident,alnlen,mismatch,gapopen,qstart,qend,tstart,tend,evalue,bits,raw,qlen,tlen"
    output = ("--format-mode", 4, "--format-output", columns, "--comp-bias-corr", 0, "--mask", 0, "-a")
    world.run(
        "mmseqs", "easy-search", "queries.fa", "protein.fa", "m8", "scratch", "--threads", 1, "-k", 5, *output
    )
    report, database = world / "m8", world / "protein.fa"
    assert misfits(report, program="mmseqs", db=database).max() < math.log(1.7)
    assert rewritten(report.read_bytes(), "--method", "tool").stdout == report.read_text()
    done = rewritten(report.read_bytes(), "--program", "mmseqs", "--db", database)
    assert "BLOSUM62 10/1" in done.stderr
    assert all(
        re.fullmatch(r"\d\.\d{3}E[+-]\d+", row.split("\t")[10]) for row in done.stdout.splitlines()[1:]
    )


@pytest.fixture(scope="module")
def profiles(world):
    """Search a small database of profiles, and return the report and each profile's K."""
    names = []
    for record in (world / "queries.fa").read_text().split("\n>")[1:3]:
        names.append(name := record.split()[0])
        (world / "one.fa").write_text(f">{record}\n")
        rounds = ("-num_iterations", 2, *PLAIN, "-out_pssm", f"{name}.smp")
        world.run("psiblast", "-query", "one.fa", "-parse_deflines", "-db", "protein", *rounds)
    (world / "list").write_text("".join(f"{name}.smp\n" for name in names))
    world.run("makeprofiledb", "-in", "list", "-out", "profiles", "-dbtype", "rps")
    rpsblast = shutil.which("rpsblast+") or "rpsblast"  # Debian's name comes first
    report = world.blast(rpsblast, 5, *PLAIN, "-db", "profiles").read_bytes()
    return report, dict(
        zip(names, map(float, (world / "profiles.aux").read_text().split()[9::2]), strict=True)
    )


def test_rpsblast_given_the_parameters_of_its_profiles(profiles, tmp_path):
    report, Ks = profiles
    assert "--model" in rewritten(report, status=1).stderr
    spans = ncbi_calibration("BLOSUM62", (11, 1)).spans
    save_calibrations(
        [Calibration(0.267, 1.2 * K, spans, name=name) for name, K in Ks.items()], tmp_path / "own"
    )
    rows = changes(report, "--calibration", tmp_path / "own")
    assert len(rows) >= 4
    assert column(rows, "new_evalue") == pytest.approx(column(rows, "old_evalue"), rel=1e-4, abs=0)


@pytest.mark.slow
def test_rpsblast_given_its_profiles(world, profiles):
    rows = changes(profiles[0], "--model", world.folder)
    old, new = column(rows, "old_evalue"), column(rows, "new_evalue")
    assert (new[old < 1e-30] < 1e-20).sum() == 2
    assert np.abs(np.log(new / old)[old > 1e-3]).max() < math.log(10)
