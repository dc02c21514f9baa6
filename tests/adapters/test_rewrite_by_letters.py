"""The method that needs the report alone. Its yardstick is the pair method, which has the whole sequences."""

import re

import numpy as np
import pytest
from Bio import Blast, SearchIO, SeqIO
from rewriting import ONE_SEARCH, changes, column, rewritten, sample
from small_world import COLUMNS, PLAIN, REPORTS, World

from skerry.adapters import rewrite_blast, rewrite_searchio
from skerry.adapters.reports.settings import Hints
from skerry.adapters.tools.registry import read_report
from skerry.calibrate.pair.stretches import known_regions
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.sequences import SequenceBlock
from support import DATA, ROOT, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
DEMO = (EXAMPLES / "hits.xml").read_bytes()
QUERY, DB = ("--query", EXAMPLES / "queries.fa"), ("--db", EXAMPLES / "proteins.fa")


def best(rows):
    found = {}
    for row in rows:
        pair = row["query"], row["target"]
        found[pair] = min(float(row["new_evalue"]), found.get(pair, np.inf))
    return found


def of_target(rows, name):
    return min(evalue for (_, target), evalue in best(rows).items() if name in target)


def printed_scores(report):
    return np.array(re.findall(rb"(?:Hsp_score>|Smith-Waterman score: )(\d+)", report), float)


def assert_scores_as_printed(rows, report):
    """A heuristic search may miss the best way through the letters that it prints."""
    ratios = column(rows, "score") / printed_scores(report)
    assert np.median(ratios) == 1 and ratios.min() > 0.99 and ratios.max() < 1.25


def letters_in(report):
    shown = [batch.alignments() for batch in read_report(report, Hints()) if len(batch)]
    return [pair for at in shown for pair in zip(at.query_letters, at.target_letters, strict=True)]


def methods(rows):
    return {row["method"] for row in rows}


def same(rows, others, name="new_evalue"):
    return len(rows) > 0 and [row[name] for row in rows] == [row[name] for row in others]


def assert_near(rows, others, factor):
    """Strong hits are compared by their exponents."""
    ours, theirs = (np.log(column(each, "new_evalue").clip(min=1e-300)) for each in (rows, others))
    assert len(ours) > 2
    assert (np.abs(ours - theirs) <= np.log(factor) + 0.15 * np.abs(theirs)).all()


@pytest.fixture(scope="module")
def by_pair():
    return changes(DEMO, *QUERY, *DB)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("world")
    return World(folder, queries=3, strangers=30, lengths=range(120, 200), identities=(45, 80))


def test_known_stretches_are_joined_by_their_places():
    stretches = SequenceBlock.of(map(PROTEIN.encode, ["DEFG", "ACDE", "WW", "KK", "YY"]))
    strand, start = np.array([0, 0, 0, 1, 0]), np.array([12, 10, 500, 11, 90_000])
    regions, starts = known_regions(stretches, strand, start, np.full(5, 100_000))
    assert list(map(PROTEIN.decode, regions)) == ["ACDEFGWW"] * 3 + ["KK", "YY"]
    assert starts.tolist() == [2, 0, 6, 0, 0]


@pytest.mark.parametrize("options", [(), QUERY, DB])
def test_the_demo_has_the_verdicts_of_the_pair_method(options, by_pair):
    rows = changes(DEMO, *options)
    assert methods(rows) == {"letters"} and methods(by_pair) == {"pair"}
    assert of_target(rows, "CDK8") > 0.1 and of_target(rows, "MMD4") < 1e-5
    ours, theirs = (
        {pair for pair, evalue in best(each).items() if evalue <= 0.01} for each in (rows, by_pair)
    )
    assert ours == theirs


def test_the_coiled_coils_of_the_demo_have_them_too(tmp_path):
    report, demo = (EXAMPLES / "demo" / "hits.xml").read_bytes(), EXAMPLES / "demo"
    (tmp_path / "db.fa").write_bytes(DB[1].read_bytes() + (demo / "coiled_coils.fa").read_bytes())
    ours, theirs = (
        {pair: evalue <= 0.001 for pair, evalue in best(changes(report, *files)).items()}
        for files in ((), ("--query", demo / "queries.fa", "--db", tmp_path / "db.fa"))
    )
    assert ours == theirs and set(ours.values()) == {True, False}


def test_every_format_of_one_search_gives_the_same():
    first, *others = (changes(sample(name)) for name in ONE_SEARCH if not name.endswith("sv"))
    assert methods(first) == {"letters"} and all(same(first, rows) for rows in others)


def test_adjusted_scores_are_not_corrected_twice():
    """An alignment that both searches found is judged alike, whatever score it was printed with."""
    pattern = re.compile(rb"Hsp_score>(\d+).*?qseq>(\S+)<.*?hseq>(\S+)<", re.S)
    plain, adjusted = (
        {
            (query, target): (score, row["new_evalue"])
            for (score, query, target), row in zip(pattern.findall(data), changes(data), strict=True)
        }
        for data in map(sample, ("blastp.xml", "adjusted.xml"))
    )
    rescored = [key for key in plain if key in adjusted and plain[key][0] != adjusted[key][0]]
    assert len(rescored) > 2 and all(plain[key][1] == adjusted[key][1] for key in rescored)


def test_no_hit_is_bolder_than_random_letters_make_it():
    rows = changes(sample("blastp.xml"))
    shuffled = [row for row in rows if row["shuffles"] != "0"]
    plain = np.log(column(shuffled, "regions")) - column(shuffled, "standard_nats")
    assert shuffled and (np.log(column(shuffled, "p_value")) >= plain - 0.05).all()


def test_threads_and_batches_change_nothing(monkeypatch):
    expected = rewritten(DEMO).stdout
    monkeypatch.setattr("skerry.adapters.rewrite.methods.letters._TASK_LETTERS", 500)
    assert run_skerry("rewrite", "-", "--threads", 2, stdin=DEMO).stdout == expected


def test_options_of_the_formula_still_choose_it():
    assert methods(changes(DEMO, "--length-correction", "classic")) == {"formula"}
    assert methods(changes(sample("psiblast.txt"))) == {"formula"}
    assert "does not give the aligned letters" in (
        rewritten(sample("blastp.commented.tsv"), "--method", "letters", status=1).stderr
    )


def test_objects_are_judged_by_their_letters():
    expected = of_target(changes(DEMO), "CDK8")
    record = rewrite_blast(Blast.parse(EXAMPLES / "hits.xml"))[0]
    result = rewrite_searchio(SearchIO.parse(EXAMPLES / "hits.xml", "blast-xml"))[0]
    found = [
        *(hit[0].annotations["evalue"] for hit in record if "CDK8" in hit.target.id + hit.target.description),
        *(hit[0].evalue for hit in result if "CDK8" in hit.id),
    ]
    assert found == pytest.approx([expected] * 2, rel=1e-4)


@pytest.mark.parametrize("damage", [lambda text: text[3:], lambda text: b"1" + text[1:], lambda text: b""])
def test_letters_that_do_not_fit_are_not_judged(damage):
    damaged = re.sub(rb"(?<=<Hsp_hseq>)[^<]+", lambda found: damage(found[0]), DEMO, count=1)
    first, *others = changes(damaged)
    assert first["method"] == "tool" and first["new_evalue"] == first["old_evalue"]
    assert methods(others) == {"letters"}
    assert "does not show the letters of 1 of" in rewritten(damaged).stderr


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("field", ["Hit_len", "Hsp_query-from", "Hsp_hit-to", "Hsp_align-len"])
@pytest.mark.parametrize("number", [b"1", b"9" * 25])
def test_absurd_numbers_never_crash(field, number):
    damaged = re.sub(rb"(?<=<%s>)\d+" % field.encode(), number, sample("blastp.xml"), count=1)
    assert (column(changes(damaged), "new_evalue")[:1] > 1e-3).all()


def test_a_database_with_some_of_the_hits(by_pair, tmp_path):
    names = list(dict.fromkeys(row["target"] for row in by_pair))
    records = [each for each in SeqIO.parse(DB[1], "fasta") if each.id in names[::2]]
    SeqIO.write(records, tmp_path / "some.fa", "fasta")
    some = (*QUERY, "--db", tmp_path / "some.fa")
    rows, by_letters = changes(DEMO, *some), changes(DEMO, *QUERY)
    for row, *others in zip(rows, by_pair, by_letters, strict=True):
        expected = others[row["target"] not in names[::2]]
        assert (row["method"], row["new_evalue"]) == (expected["method"], expected["new_evalue"])
    lacking = sum(target not in names[::2] for _, target in best(rows))
    done = rewritten(DEMO, *some)
    assert f"lacks the targets of {lacking} of {len(best(rows))} hits" in done.stderr
    assert re.findall("db-len>.*", done.stdout) == re.findall("db-len>.*", DEMO.decode())
    assert "there is no sequence" in rewritten(DEMO, *QUERY, "--db", REPORTS / "queries.fa", status=1).stderr


@pytest.mark.tools("blastp", "makeblastdb")
def test_a_database_that_lacks_hits_does_not_set_the_size_of_a_table(world, tmp_path):
    table = world.blast("blastp", f"7 {COLUMNS} btop", *PLAIN).read_bytes()
    records = list(SeqIO.parse(world / "protein.fa", "fasta"))
    SeqIO.write(records[::2], tmp_path / "some.fa", "fasta")
    rows = changes(table, "--query", world / "queries.fa", "--db", tmp_path / "some.fa")
    assert methods(rows) == {"pair", "letters"}
    assert column(rows, "targets") == pytest.approx(len(records), rel=0.05)


def test_fasta_shows_the_same_letters_in_every_layout():
    hsps = [
        hsp for result in SearchIO.parse(DATA / "tools" / "ssearch.m10", "fasta-m10") for hsp in result.hsps
    ]
    expected = [(str(hsp.query.seq), str(hsp.hit.seq)) for hsp in hsps]
    for name in ("ssearch.m0", "ssearch.m10", "ssearch.mBB"):
        assert letters_in(DATA / "tools" / name) == expected
    rows = changes((DATA / "tools" / "ssearch.m0").read_bytes())
    assert of_target(rows, "CDK8") > 0.1 and of_target(rows, "MMD4") < 1e-5


@pytest.mark.tools("blastp", "blastn", "blastx", "tblastn", "tblastx", "makeblastdb")
@pytest.mark.parametrize("program", ["blastp", "blastn", "blastx", "tblastn", "tblastx"])
def test_each_blast_program_and_each_way_to_print_letters(program, world):
    queries, database = (world / name for name in world.inputs(program))
    options = ("-task", "blastn") if program == "blastn" else ("-seg", "no")
    options += {"blastn": (), "tblastx": ("-max_hsps", 3, "-max_target_seqs", 4)}.get(program, PLAIN)
    size = ("--db", f"{database}.fa")
    xml, text, table = (
        world.blast(program, outfmt, "-evalue", 1e-3, *options).read_bytes()
        for outfmt in (5, 0, f"6 {COLUMNS} qseq sseq btop")
    )
    alone, with_query = changes(xml), changes(xml, "--query", queries)
    assert methods(alone) == methods(with_query) == {"letters"}
    assert_scores_as_printed(alone, xml)
    if program in ("blastp", "blastx", "tblastn"):
        assert_near(alone, changes(xml, "--query", queries, *size), 10)
    assert same(alone, changes(text))
    for names, given, expected in [
        ("qseq sseq -", (), alone),
        ("qseq - btop", (), alone),
        ("- sseq btop", (), alone),
        ("- - btop", ("--query", queries), with_query),
        ("- sseq -", ("--query", queries), with_query),
    ]:
        rows = changes(table, "--program", program, "--columns", f"{COLUMNS} {names}", *given)
        assert methods(rows) == {"letters"} and same(rows, expected, "p_value")


@pytest.mark.tools("blastp")
@pytest.mark.parametrize("soft", ["true", "false"])
def test_masked_letters_count_for_nothing(soft, tmp_path):
    query = str(SeqIO.read(EXAMPLES / "gaga.fa", "fasta").seq)
    # Glutamines are all that the last has of the query, but for a seed.
    targets = {"whole": query, "part": query[400:500], "glutamines": query[420:480]}
    (tmp_path / "t.fa").write_text("".join(f">{name}\n{text}\n" for name, text in targets.items()))
    run_tool("makeblastdb", "-in", "t.fa", "-dbtype", "prot", cwd=tmp_path)
    search = ("-query", EXAMPLES / "gaga.fa", "-db", "t.fa", "-seg", "yes", "-soft_masking", soft, *PLAIN)
    xml = run_tool("blastp", *search, "-outfmt", 5, "-evalue", 1, cwd=tmp_path).encode()
    rows, done = changes(xml), rewritten(xml)
    assert (
        b"XXXXXX" in xml and "have masked or unknown letters" in done.stderr and "warning" not in done.stderr
    )
    assert (column(rows, "score") <= printed_scores(xml)).all()
    assert of_target(rows, "whole") < 1e-200 and of_target(rows, "part") < 1e-15
    assert of_target(rows, "glutamines") > 1e-12
    assert "masked" not in rewritten(xml, "--query", EXAMPLES / "gaga.fa").stderr


@pytest.mark.tools("blastp", "makeblastdb")
def test_hits_that_are_only_listed_keep_their_evalues(world):
    text = world.blast("blastp", 0, "-num_alignments", 1).read_bytes()
    listed = [row for row in changes(text, "--db-seqs", 10 * 36) if row["method"] == "tool"]
    assert column(listed, "new_evalue") == pytest.approx(10 * column(listed, "old_evalue"), rel=1e-4, abs=0)
    assert listed and f"does not show the letters of {len(listed)} of" in rewritten(text).stderr


@pytest.mark.tools("blastn", "makeblastdb")
def test_an_alignment_too_long_to_measure_whole(tmp_path):
    bases = "".join(np.random.default_rng(1).choice(list("ACGT"), 30_000))
    (tmp_path / "q.fa").write_text(f">q\n{bases[:25_000]}\n")
    (tmp_path / "t.fa").write_text(f">t\n{bases[:7000]}{bases[7003:]}\n")
    run_tool("makeblastdb", "-in", "t.fa", "-dbtype", "nucl", cwd=tmp_path)
    xml = run_tool("blastn", "-query", "q.fa", "-db", "t.fa", "-outfmt", 5, cwd=tmp_path).encode()
    for options in ((), ("--query", tmp_path / "q.fa")):
        [row] = changes(xml, *options)
        assert row["method"] == "letters" and float(row["score"]) > 24_900


@pytest.mark.tools("ssearch36", "fasta36", "fastx36", "tfasty36", "makeblastdb")
@pytest.mark.parametrize(
    ("program", "queries", "database"),
    [
        ("ssearch36", "queries.fa", "protein.fa"),
        ("fasta36", "genes.fa", "dna.fa"),
        ("fastx36", "genes.fa", "protein.fa"),
        ("tfasty36", "queries.fa", "dna.fa"),
    ],
)
def test_fasta_programs_in_each_layout(program, queries, database, world):
    def search(*layout):
        return world.run(program, "-q", "-T", 1, "-z", 3, "-E", 1e-3, *layout, queries, database).encode()

    (world / "usual").write_bytes(text := search())
    rows = changes(text)
    assert methods(rows) == {"letters"}
    assert_scores_as_printed(rows, text)
    if program != "fasta36":
        assert_near(rows, changes(text, "--query", world / queries, "--db", world / database), 30)
    for layout in (("-m", 1, "-w", 45), ("-m", 2, "-C", 12), ("-m", 10), ("-m", "B"), ("-m", 0, "-a")):
        (world / "other").write_bytes(search(*layout))
        assert letters_in(world / "other") == letters_in(world / "usual"), layout
    if program == "ssearch36":
        query = ("--query", world / queries)
        assert same(changes(text, *query), changes(search("-m", "8CBlr"), *query), "p_value")


@pytest.mark.tools("diamond", "makeblastdb")
@pytest.mark.parametrize(("program", "queries"), [("blastp", "queries.fa"), ("blastx", "genes.fa")])
def test_diamond_with_aligned_and_whole_sequences(program, queries, world):
    more = "qseq sseq qseq_gapped sseq_gapped full_qseq full_sseq"
    columns = "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore qlen slen"
    world.run("diamond", "makedb", "--in", "protein.fa", "--db", "diamond", "--threads", 1)
    search = ("-q", queries, "-d", "diamond", "--threads", 1, "--masking", 0, "-f", 6)
    table = world.run("diamond", program, *search, *columns.split(), *more.split()).encode()

    def judged(names, *options):
        return changes(table, "--columns", f"{columns} {names}", *options)

    whole = judged("- - - - - -", "--query", world / queries, "--db", world / "diamond.dmnd")
    printed, gapped = judged(more), judged("- - qseq_gapped sseq_gapped - -")
    assert methods(printed) == {"pair"} and same(printed, whole, "p_value")
    assert methods(gapped) == {"letters"} and same(gapped, judged("qseq sseq - - - -"))
    assert_near(gapped, printed, 10)


@pytest.mark.slow
@pytest.mark.tools("mmseqs", "makeblastdb")
def test_mmseqs_means_the_whole_query_by_qseq(world):
    columns = "query,target,fident,alnlen,mismatch,gapopen,qstart,qend,tstart,tend,evalue,bits,qlen,tlen"
    output = ("--format-output", f"{columns},qaln,taln,qseq,tseq", "-a", "-k", 5, "-s", 4, "--threads", 1)
    world.run("mmseqs", "easy-search", "queries.fa", "protein.fa", "m8", "scratch", *output)

    def judged(names, *options):
        return changes((world / "m8").read_bytes(), "--columns", f"{columns},{names}", *options)

    whole = judged("-,-,-,-", "--query", world / "queries.fa", "--db", world / "protein.fa")
    for printed in (
        judged("qaln,taln,qseq,tseq"),
        judged("-,-,qseq,tseq"),
        judged("-,-,qseq,-", "--db", world / "protein.fa"),
    ):
        assert methods(printed) == {"pair"} and same(printed, whole, "p_value")
    aligned = judged("qaln,taln,-,-")
    assert methods(aligned) == {"letters"}
    assert_near(aligned, judged("-,-,qseq,tseq"), 10)
