import numpy as np
import pytest
from Bio import SeqIO
from Bio.Align import PairwiseAligner
from Bio.Align.substitution_matrices import Array
from Bio.Seq import reverse_complement
from rewriting import ONE_SEARCH, TABLE, alignments_by_bio_blast, changes, column, rewritten, sample
from scoring_matrices import ScoringMatrix
from small_world import COLUMNS, PLAIN, REPORTS, World

from skerry.adapters.rewrite.methods import pair
from skerry.adapters.rewrite.methods import pair_plan as plan
from skerry.calibrate.kernels.smith_waterman import best_scores
from skerry.calibrate.nulls import random_letters
from skerry.calibrate.pair.hits import PairMethod
from skerry.matrices import PROTEIN, Background, ScoringSystem
from skerry.matrices.sequences import SequenceBlock
from support import ROOT, debian_file, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
EXAMPLE = ("--query", EXAMPLES / "queries.fa", "--db", EXAMPLES / "proteins.fa")
SEQUENCES = ("--query", REPORTS / "queries.fa", "--db", REPORTS / "protein.fa")
HITS = (EXAMPLES / "hits.xml").read_bytes()


def by_hit(rows):
    """Each hit's best row, by the last part of its names."""
    return {(row["query"].split("|")[-1], row["target"].split("|")[-1]): row for row in reversed(rows)}


def log10_evalues(rows):
    return np.array(
        [np.log10(float(a)) + float(b or 0) for a, _, b in (r["new_evalue"].partition("e") for r in rows)]
    )


def test_false_hits_lose_their_significance_and_true_ones_keep_it():
    hits = by_hit(changes(HITS, *EXAMPLE))
    assert all(float(row["old_evalue"]) < 1e-4 and row["method"] == "pair" for row in hits.values())
    significant = {names for names, row in hits.items() if float(row["new_evalue"]) < 0.01}
    homeodomains = {("LAB_DROME", name) for name in ("HME1B_XENLA", "DUX4_HUMAN", "P3F3A_DANRE")}
    assert significant == {("GAGA_DROME", "MMD4_DROME"), *homeodomains}


def test_each_hsp_has_its_own_e_value_and_biopython_reads_them():
    rows = [row for row in changes(HITS, *EXAMPLE) if "MMD4" in row["target"] and "GAGA" in row["query"]]
    assert column(rows, "score").tolist() == [214, 109, 89]
    domain, *glutamines = column(rows, "new_evalue")
    assert domain < 1e-10 and min(glutamines) > 1 and len(set(glutamines)) == 2
    assert alignments_by_bio_blast(rewritten(HITS, *EXAMPLE).stdout_bytes) == alignments_by_bio_blast(HITS)


def test_the_terms_give_the_e_value():
    rows = changes(HITS, *EXAMPLE)
    u, shift, stretch, repeats, leaning, regions, targets = (
        column(rows, name)
        for name in ("standard_nats", "shift", "stretch", "repeats", "leaning", "regions", "targets")
    )
    nats = (u - shift - np.euler_gamma) / stretch + np.euler_gamma - repeats + leaning
    assert targets * -np.expm1(-regions * np.exp(-nats)) / column(rows, "new_evalue") == pytest.approx(
        1, rel=1e-3
    )


def test_a_pair_has_one_p_whatever_the_size_of_the_database():
    small, large = (changes(HITS, *EXAMPLE, "--db-seqs", size) for size in (1, 100_000))
    assert column(small, "p_value").tolist() == column(large, "p_value").tolist()
    assert column(large, "new_evalue") / column(large, "p_value") == pytest.approx(100_000, rel=1e-4)
    assert 10 ** column(small, "log10_p") / column(small, "p_value") == pytest.approx(1, rel=1e-3)


def test_a_named_null_is_used_alone():
    rows = changes(HITS, *EXAMPLE, "--null", "window20")
    assert not column(rows, "repeats").any() and not column(rows, "leaning").any()
    assert "null for whole databases" in rewritten(HITS, *EXAMPLE, "--null", "reversed", status=1).stderr


def test_sensitive_judges_by_other_scores_and_keeps_the_alignments():
    hits = by_hit(changes(HITS, *EXAMPLE, "--sensitive"))
    sequences = {r.id.split("|")[-1]: r.seq for path in EXAMPLE[1::2] for r in SeqIO.parse(path, "fasta")}
    published = ScoringMatrix.from_name("PFASUM60")
    matrix = Array(published.alphabet, dims=2, data=np.array([list(row) for row in published]))
    aligner = PairwiseAligner(
        mode="local", substitution_matrix=matrix, open_gap_score=-16, extend_gap_score=-1
    )
    domain = hits["LAB_DROME", "HME1B_XENLA"]
    assert float(domain["score"]) == pytest.approx(
        aligner.score(sequences["LAB_DROME"], sequences["HME1B_XENLA"]), rel=1e-3
    )
    assert float(domain["new_evalue"]) < 1e-10 and float(hits["GAGA_DROME", "CDK8_AEDAE"]["new_evalue"]) > 1
    output = rewritten(HITS, *EXAMPLE, "--sensitive").stdout_bytes
    assert alignments_by_bio_blast(output) == alignments_by_bio_blast(HITS)


def test_output_is_the_same_however_the_work_is_divided(monkeypatch):
    whole = rewritten(HITS, *EXAMPLE).stdout_bytes
    monkeypatch.setattr(plan, "_TASK_CELLS", 1)
    assert run_skerry("rewrite", "-", *EXAMPLE, "--threads", 3, stdin=HITS).stdout_bytes == whole
    assert rewritten(HITS, *EXAMPLE, "--seed", 2).stdout_bytes != whole


@pytest.mark.parametrize("scattered", [False, True])
def test_the_head_start_of_threads_changes_nothing(scattered, monkeypatch):
    monkeypatch.setattr(pair, "_PARTS_BEGIN", (0, 2, 5))
    rows = sample("blastp.tsv").splitlines(keepends=True)
    # A lesser alignment of a pair may not grow, however far from the best one it stands.
    lesser = b"\t".join([*rows[1].split()[:3], b"20 3 0 1 20 1 20 1e-3 36.6 83 82 82"]).replace(b" ", b"\t")
    table = b"".join([*rows, lesser + b"\n"] if scattered else rows)
    planned, plan_of = [], plan.Planner.plan
    monkeypatch.setattr(
        plan.Planner, "plan", lambda self, batch: planned.append(batch) or plan_of(self, batch)
    )
    threaded = run_skerry("rewrite", "-", *SEQUENCES, *TABLE, "--threads", 2, stdin=table).stdout_bytes
    assert len(planned) == (1 if scattered else 3)
    assert threaded == rewritten(table, *SEQUENCES, *TABLE).stdout_bytes


@pytest.mark.tools("blastp")
def test_queries_with_one_header_and_one_length_are_judged_each_by_its_own_letters(tmp_path):
    targets = [str(record.seq[:80]) for record in SeqIO.parse(REPORTS / "protein.fa", "fasta")]
    targets = [letters for letters in targets if len(letters) == 80][::8][:2]
    query, db = tmp_path / "q.fa", tmp_path / "db.fa"
    db.write_text("".join(f">t{at}\n{letters}\n" for at, letters in enumerate(targets)))
    query.write_text("".join(f">same\n{letters}\n" for letters in targets))
    run_tool("blastp", "-query", query, "-subject", db, "-outfmt", 5, *PLAIN, "-out", tmp_path / "hits.xml")
    result = rewritten(
        (tmp_path / "hits.xml").read_bytes(), "--query", query, "--db", db, "--table", "-", "-o", "/dev/null"
    )
    assert "score far less" not in result.stderr and result.stdout.count("\tpair\t") >= 2


def test_every_format_and_order_of_one_search_gets_the_same_values():
    def values(data, table):
        return sorted((row["score"], row["new_evalue"]) for row in changes(data, *SEQUENCES, *TABLE * table))

    first, *others = (values(sample(name), name.endswith("sv")) for name in ONE_SEARCH)
    assert others == [first] * len(others)
    by_target = sorted(sample("blastp.tsv").splitlines(keepends=True), key=lambda line: line.split()[1])
    assert values(b"".join(by_target), True) == first


def test_adjusted_scores_give_way_to_matrix_sums():
    plain, adjusted = (by_hit(changes(sample(name), *SEQUENCES)) for name in ("blastp.xml", "adjusted.xml"))
    strong = [names for names, row in adjusted.items() if float(row["old_evalue"]) < 1e-10]
    assert len(strong) >= 3
    assert [adjusted[names]["score"] for names in strong] == [plain[names]["score"] for names in strong]


def test_a_table_without_coordinates_is_aligned_again():
    full = by_hit(changes(sample("blastp.tsv"), *SEQUENCES, *TABLE))
    best = "".join(f"{row['query']}\t{row['target']}\t{row['old_evalue']}\n" for row in full.values())
    options = (*SEQUENCES, "--program", "blastp", "--columns", "qseqid sseqid evalue")
    bare = by_hit(changes(best.encode(), *options))
    assert all(float(bare[names]["score"]) >= float(row["score"]) for names, row in full.items())
    assert "does not say where" in rewritten((best + best).encode(), *options, status=1).stderr


@pytest.mark.parametrize(
    ("damage", "cause"),
    [("drop", "there is no sequence"), ("reverse", "other sequences than --query and --db")],
)
def test_the_wrong_database_is_refused(tmp_path, damage, cause):
    records = list(SeqIO.parse(EXAMPLES / "proteins.fa", "fasta"))
    changed = (
        [r for r in records if r.id.encode() not in HITS] if damage == "drop" else [r[::-1] for r in records]
    )
    SeqIO.write(changed, tmp_path / "db.fa", "fasta")
    output = tmp_path / "out.xml"
    assert cause in rewritten(HITS, *EXAMPLE[:3], tmp_path / "db.fa", "-o", output, status=1).stderr
    assert not output.exists()


@pytest.mark.slow
def test_hybrid_scores_agree_on_what_is_true():
    hits = by_hit(changes(HITS, *EXAMPLE, "--algorithm", "hybrid"))
    assert float(hits["LAB_DROME", "HME1B_XENLA"]["new_evalue"]) < 1e-5
    assert float(hits["GAGA_DROME", "CDK8_AEDAE"]["new_evalue"]) > 1


@pytest.mark.slow
def test_only_a_region_of_a_chromosome_is_shuffled(tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    chromosome = rng.choice(np.frombuffer(b"ACGT", np.uint8), 3_000_000).tobytes().decode()
    short, long = chromosome[2_000_000:2_000_030], reverse_complement(chromosome[1_000_000:1_020_000])
    (tmp_path / "db.fa").write_text(f">chr\n{chromosome}\n")
    (tmp_path / "q.fa").write_text(f">short\n{'AC' * 35}{short}\n>long\n{long}\n")
    table = b"short\tchr\t71\t100\t2000001\t2000030\t1e-8\t60\n"
    table += b"long\tchr\t1\t20000\t1020000\t1000001\t0.0\t40000\n"
    options = ("--query", tmp_path / "q.fa", "--db", tmp_path / "db.fa", "--program", "blastn")
    options += ("--columns", "qseqid sseqid qstart qend sstart send evalue score")
    sizes, measure = [], PairMethod.measure

    def measure_and_record(method, hits):
        sizes.extend(hits.bands.sequences.lengths[hits.bands.pairs[:, 1]])
        return measure(method, hits)

    monkeypatch.setattr(PairMethod, "measure", measure_and_record)

    rows, formula = changes(table, *options), changes(table, *options, "--method", "formula", "--all-frames")
    assert sorted(sizes) == [1000, 10_300]
    assert column(rows, "score").tolist() == [60, 40000]
    # The formula's length correction, which the far end of a long alignment goes without, is 3% of its nats.
    # The short query is mostly a repeat, which leaves it about half the chances to align.
    expected = log10_evalues(formula) + np.log10([0.5, 1])
    assert log10_evalues(rows) == pytest.approx(expected, rel=0.04, abs=0.5)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(
        tmp_path_factory.mktemp("world"),
        queries=4,
        strangers=60,
        lengths=range(120, 300),
        identities=(35, 70),
    )


@pytest.mark.tools("blastn", "makeblastdb")
@pytest.mark.parametrize("program", ["blastn", "blastx", "tblastn", "tblastx"])
def test_every_strand_and_frame_is_found_again(world, program):
    queries, database = world.inputs(program)
    plain = {"blastn": ("-task", "blastn"), "tblastx": ("-seg", "no")}.get(
        program, ("-comp_based_stats", 0, "-seg", "no")
    )
    report = world.blast(program, f"6 {COLUMNS}", "-evalue", 1e-4, *plain).read_bytes()
    options = (
        "--program",
        program,
        "--columns",
        COLUMNS,
        "--query",
        world / queries,
        "--db",
        world / database,
    )
    rows, lines = changes(report, *options), [line.split() for line in report.splitlines()]
    backwards = [int(line[6]) > int(line[7]) or int(line[8]) > int(line[9]) for line in lines]
    assert any(backwards) and not all(backwards)

    gained = column(rows, "score") - [float(line[12]) for line in lines]
    assert gained.min() >= 0 and np.median(gained) <= 1
    assert column(rows, "new_evalue")[column(rows, "score") > 250].max() < 1e-10


@pytest.mark.slow
@pytest.mark.tools("blastp", "makeblastdb", "pfsearch")
def test_real_queries_against_decoys_get_the_false_hits_that_e_promises(tmp_path):
    backwards = [
        r for r in SeqIO.parse(debian_file("pftools", "reversed.seq"), "fasta") if 40 <= len(r) <= 1000
    ]
    drawn = [backwards[at].seq for at in np.random.default_rng(1).choice(len(backwards), 1500, replace=False)]
    (tmp_path / "q.fa").write_text("".join(f">q{n}\n{s[::-1]}\n" for n, s in enumerate(drawn[:500])))
    (tmp_path / "db.fa").write_text("".join(f">t{n}\n{s}\n" for n, s in enumerate(drawn[500:])))
    run_tool("makeblastdb", "-in", "db.fa", "-dbtype", "prot", cwd=tmp_path)
    search = ("-query", "q.fa", "-db", "db.fa", "-comp_based_stats", 0, "-outfmt", f"6 {COLUMNS}")
    report = run_tool("blastp", *search, cwd=tmp_path).encode()
    rows = changes(report, *TABLE, "--query", tmp_path / "q.fa", "--db", tmp_path / "db.fa")

    def queries_hit(name, evalue):
        return len({row["query"] for row in rows if float(row[name]) <= evalue})

    assert queries_hit("old_evalue", 0.001) > 20
    assert queries_hit("new_evalue", 0.001) <= 3
    assert 24 <= queries_hit("new_evalue", 0.1) <= 72  # 48 are expected


@pytest.mark.slow
@pytest.mark.parametrize("length", [8, 12, 20])
def test_peptides_err_on_the_cautious_side(tmp_path, length):
    rng, frequencies = np.random.default_rng(length), Background.named().frequencies
    queries, targets = (
        [random_letters(frequencies, size, rng) for _ in range(1000)] for size in (length, 300)
    )
    matrix, block = ScoringSystem.named("PAM30", 9, 1).integers, SequenceBlock.of(targets)
    scores = np.array([best_scores(query, block, matrix) for query in queries])
    for name, sequences in {"q": queries, "t": targets}.items():
        (tmp_path / name).write_text(
            "".join(f">{name}{n}\n{PROTEIN.decode(s)}\n" for n, s in enumerate(sequences))
        )
    best = np.argwhere(scores >= np.quantile(scores, 0.995))
    table = "".join(f"q{query}\tt{target}\t1\n" for query, target in best).encode()
    options = ("--query", tmp_path / "q", "--db", tmp_path / "t", "--columns", "qseqid sseqid evalue")
    found = column(
        changes(table, *options, "--matrix", "PAM30", "--gap-open", 9, "--gap-extend", 1), "new_evalue"
    )
    seen_over_expected = [np.mean(found / 1000 <= p) * found.size / (p * scores.size) for p in (1e-3, 1e-4)]
    assert 0.2 < min(seen_over_expected) <= max(seen_over_expected) < 1.2


@pytest.mark.parametrize(("program", "length"), [("blastp", 65), ("mmseqs", 60)])
def test_gaps_that_cancel_are_followed_however_the_tool_counts_them(tmp_path, program, length):
    a, b, c = "MKVLWAHCDEFGHIKLMNYW", "CWHYRSTVWFDKMQNPHCYE", "WQRCTHYMFNDWKLVCHYMW"
    (tmp_path / "q").write_text(f">q\n{a}GGGGG{b}{c[:15]}\n")
    (tmp_path / "t").write_text(f">t\n{a}{b}PPPPP{c[:15]}\n")
    options = ("--query", tmp_path / "q", "--db", tmp_path / "t", "--program", program)
    options += ("--columns", "qseqid sseqid length qstart qend sstart send evalue")
    [row] = changes(f"q\tt\t{length}\t1\t60\t1\t60\t1e-20\n".encode(), *options)
    [whole] = changes(b"q\tt\t1e-20\n", *options[:-1], "qseqid sseqid evalue")
    assert row["score"] == whole["score"]
