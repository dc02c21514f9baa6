import json
import math
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Align import PairwiseAligner
from Bio.Seq import reverse_complement
from scipy import stats

from skerry.adapters import compare_with_aligner
from skerry.calibrate.pair.prss import compare
from skerry.calibrate.workers import ONE_THREAD, Workers
from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from support import ROOT, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
GAGA, RELATIVE, STRANGER = (EXAMPLES / name for name in ("gaga.fa", "mod_mdg4.fa", "cdk8.fa"))
BLOSUM62, FIT = ScoringSystem.named("BLOSUM62", 11, 1), ("--tail", "fit")
DNA_SCORES = ("--match", 2, "--mismatch", -3, "--gap-open", 5, "--gap-extend", 2)


def protein(length, rng):
    return "".join(rng.choice(list("ARNDCQEGHILKMFPSTWYV"), length, p=Background.named().frequencies))


def collagen(rng):
    return "".join("G" + "".join(rng.choice(list("PPPPAAEKRQSD"), 2)) for _ in range(100))


def heptads(rng):
    return "".join(rng.choice(list(place)) for place in ["LI", "EKQ", "EA", "L", "EK", "KRA", "EQ"] * 20)


@pytest.fixture
def fasta(tmp_path):
    def write(*sequences):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.fa"
        path.write_text("".join(f">s{number}\n{letters}\n" for number, letters in enumerate(sequences)))
        return path

    return write


def judged(*arguments):
    return [json.loads(line) for line in run_skerry("pair", *arguments, "--json").stdout.splitlines()]


def test_a_relative_is_significant_and_shared_glutamine_is_not():
    [relative], [stranger] = (judged(GAGA, each, "--shuffles", 100) for each in (RELATIVE, STRANGER))
    assert relative["p_low"] < relative["p_value"] < relative["p_high"] < 1e-10
    assert relative["log10_p"] == pytest.approx(math.log10(relative["p_value"]))
    assert stranger["p_value"] > 0.05
    assert stranger["z_score"] < 4 < 8 < relative["z_score"]


@pytest.mark.slow
def test_the_far_tail_is_measured_unless_the_classic_fit_is_asked_for():
    [measured], [fitted] = (judged(GAGA, RELATIVE, "--null", "window20", *tail) for tail in ((), FIT))
    assert (measured["basis"], fitted["basis"]) == ("splitting", "fit")
    assert measured["log10_p"] == pytest.approx(-13, abs=0.5)
    assert fitted["log10_p"] == pytest.approx(-5.7, abs=0.3)
    assert (measured["lambda"], measured["mu"]) == (fitted["lambda"], fitted["mu"])


def test_only_a_rare_score_is_followed_and_only_to_the_floor():
    rng = np.random.default_rng(14)
    one, other = protein(60, rng), protein(60, rng)
    unrelated, same = (
        compare(one, each, BLOSUM62, null="permutation", shuffles=200) for each in (other, one)
    )
    assert (unrelated.basis, unrelated.tail) == ("count", None)
    assert same.basis == "slope" and same.p_value < 1e-33 < math.exp(same.tail.log_pvalues[-1]) < 1e-30


@pytest.mark.slow
def test_the_default_null_is_not_bold_on_a_short_chance_hit():
    """Window shuffles of this target can give its hit again, but no shuffle of its reversal comes close."""
    pair = "ARNDCQEGHILKMFPSTWYV", "ARNDCQEGHILKMF", BLOSUM62
    default, named = (compare(*pair, null=null) for null in (None, "window20"))
    assert default.basis == named.basis and not default.shuffled_in_reverse
    assert default.p_value == named.p_value < 1e-9


@pytest.mark.slow
def test_a_mild_shared_bias_is_not_overruled_by_the_standard_statistics():
    rng = np.random.default_rng(15)
    biased = list("ARNDCQEGHILKMFPSTWYV" + "AEK" * 6)
    query, target = ("".join(rng.choice(biased, 150)) for _ in range(2))
    pair = query, target[:60] + query[40:60] + target[80:], BLOSUM62
    default, named = (compare(*pair, null=null, shuffles=500) for null in (None, "window20"))
    assert named.p_value < 1e-3 and default.log_pvalue > named.log_interval[0]


@pytest.mark.slow
def test_emboss_water_s_gap_costs_get_a_p_without_lambda():
    rng = np.random.default_rng(16)
    shared = protein(20, rng)
    aligner = PairwiseAligner(scoring="blastp", mode="local", open_gap_score=-10, extend_gap_score=-0.5)
    pair = protein(40, rng) + shared, shared + protein(40, rng)
    result = compare_with_aligner(aligner, *pair, shuffles=500)
    assert (result.score, result.lambda_, result.basis) == (aligner.score(*pair), None, "splitting")
    assert result.interval[0] < result.p_value < result.interval[1] < 1e-6 and result.z_score > 8


def test_score_and_place_are_biopython_s():
    [record] = judged(GAGA, RELATIVE, "--shuffles", 50, *FIT)
    sequences = (SeqIO.read(path, "fasta").seq for path in (GAGA, RELATIVE))
    best = PairwiseAligner(scoring="blastp", mode="local").align(*sequences)[0]
    assert (record["score"], record["shuffles"]) == (best.score, 50)
    assert [record["query_start"] - 1, record["target_start"] - 1] == best.coordinates[:, 0].tolist()
    assert [record["query_end"], record["target_end"]] == best.coordinates[:, -1].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "costs", "lengths"), [("BLOSUM62", (11, 1), (80, 120)), ("PAM30", (9, 1), (12, 60))]
)
def test_p_values_of_unrelated_pairs_are_honest(fasta, matrix, costs, lengths):
    rng = np.random.default_rng(5)
    files = [fasta(*(protein(length, rng) for _ in range(600))) for length in lengths]
    scoring = ("--matrix", matrix, "--gap-open", costs[0], "--gap-extend", costs[1])
    found = np.array([each["p_value"] for each in judged(*files, "--paired", "--shuffles", 256, *scoring)])
    for level in (0.01, 0.1, 0.5):
        assert (
            stats.binom.ppf(0.001, 600, 0.7 * level)
            <= (found <= level).sum()
            <= stats.binom.ppf(0.999, 600, level)
        )


@pytest.mark.slow
def test_the_fit_s_interval_covers_what_many_more_shuffles_give():
    rng = np.random.default_rng(6)
    shared = protein(12, rng)
    pair = protein(100, rng) + shared, shared + protein(100, rng), BLOSUM62
    fitted = partial(compare, *pair, null="window20", tail="fit", workers=ONE_THREAD)
    truth = fitted(shuffles=50_000).log_pvalue
    intervals = [fitted(shuffles=200, seed=seed).log_interval for seed in range(100)]
    assert 85 <= sum(low <= truth <= high for low, high in intervals) <= 99


@pytest.mark.parametrize("kind", ["poly-Q", "flanked poly-Q", "pure collagen", "collagens", "coiled coils"])
def test_repeats_get_a_warning_and_no_small_p(fasta, kind):
    rng = np.random.default_rng(7)
    pair = {
        "poly-Q": ("Q" * 90, "Q" * 120),
        "flanked poly-Q": [protein(20, rng) + "Q" * 80 + protein(20, rng) for _ in range(2)],
        "pure collagen": ("GPP" * 60, "GPP" * 50),
        "collagens": (collagen(rng), collagen(rng)),
        "coiled coils": [protein(60, rng) + heptads(rng) + protein(40, rng) for _ in range(2)],
    }[kind]
    [record] = judged(*map(fasta, pair), "--shuffles", 300)
    assert "repeats or runs" in record["warnings"][0]
    assert record["p_value"] > 0.05


@pytest.mark.slow
def test_a_named_null_is_used_alone_and_warns_of_repeats():
    rng = np.random.default_rng(7)
    runs, coils = (
        compare(*pair, BLOSUM62, null="window20", shuffles=100)
        for pair in [("Q" * 90, "Q" * 120), (heptads(rng), heptads(rng))]
    )
    assert runs.p_value == 1 and "barely changes" in runs.warnings[0]
    assert coils.p_value < 1e-6 and any("window20 breaks up" in each for each in coils.warnings)


@pytest.mark.parametrize("order", [1, -1])
def test_a_domain_beside_a_repeat_stays_significant(order):
    rng = np.random.default_rng(17)
    domain = protein(90, rng)
    pair = ["GA" * 120 + domain, "GA" * 100 + domain][::order]
    assert compare(*pair, BLOSUM62, shuffles=100).p_value < 1e-30


def test_a_pair_in_the_linear_phase_gets_no_lambda(fasta):
    rng = np.random.default_rng(8)
    pair = ["".join(rng.choice(list("P" * 7 + "ARNDCQEGHILKMFSTWYV"), 400)) for _ in range(2)]
    result = run_skerry("pair", *map(fasta, pair), "--shuffles", 100, "--json")
    record = json.loads(result.stdout)
    assert record["lambda"] is None and record["p_value"] > 0.01
    assert "linear phase" in result.stderr


@pytest.mark.slow
def test_dna_is_tried_on_both_strands(fasta):
    rng = np.random.default_rng(9)
    query, flank = ("".join(rng.choice(list("ACGT"), 200)) for _ in range(2))
    files = fasta(query), fasta(flank + reverse_complement(query[50:110]))
    [both], [forward] = judged(*files, *DNA_SCORES), judged(*files, *DNA_SCORES, "--forward")
    assert both["score"] >= 120 and both["query_start"] > both["query_end"] == 51
    assert both["p_value"] < 1e-15 and forward["p_value"] > 1e-3


def test_p_below_the_smallest_float_keeps_its_logarithm(fasta):
    long = fasta(protein(1500, np.random.default_rng(10)))
    job = long, long, "--shuffles", 32, "--null", "permutation", *FIT
    [record] = judged(*job)
    assert record["p_value"] == 0 and -2000 < record["log10_p"] < -400
    assert f"e{math.floor(record['log10_p'])}" in run_skerry("pair", *job).stdout


def test_e_is_for_the_stated_database():
    sizes = {("--db-seqs", 1000): 1000, ("--db", EXAMPLES / "proteins.fa"): 199}
    sizes["--db-residues", 50 * len(SeqIO.read(RELATIVE, "fasta"))] = 50
    for options, targets in sizes.items():
        [record] = judged(GAGA, RELATIVE, "--shuffles", 64, *FIT, *options)
        assert record["evalue"] / record["p_value"] == pytest.approx(targets)


@pytest.mark.slow
def test_a_pair_s_result_depends_on_its_seed_and_on_nothing_else(fasta, tmp_path):
    rng = np.random.default_rng(11)
    files = [fasta(*(protein(900, rng) for _ in range(2))) for _ in range(2)]
    table = tmp_path / "pairs.tsv"
    table.write_bytes(b"\xef\xbb\xbf# hits\r\ns1\ts1\t99.0\r\ns1\ts1\t50.0\r\n")
    everything = judged(*files, "--threads", 3)
    assert [(each["query"], each["target"]) for each in everything] == [
        (f"s{a}", f"s{b}") for a in "01" for b in "01"
    ]
    assert judged(*files, "--paired", "--threads", 1) == everything[::3]
    assert judged(*files, "--pairs", table) == everything[3:]
    assert judged(*files, "--pairs", table, "--seed", 0)[0]["lambda"] != everything[3]["lambda"]
    assert len(run_skerry("pair", *files, "--shuffles", 20).stdout.splitlines()) == 5


@pytest.mark.slow
def test_hybrid_p_without_shuffles_agrees_with_shuffles(fasta):
    rng = np.random.default_rng(12)
    shared = protein(10, rng)
    files = fasta(protein(250, rng) + shared), fasta(protein(100, rng) + shared + protein(150, rng))
    [formula], [shuffled] = (
        judged(*files, "--algorithm", "hybrid", *FIT, "--shuffles", n) for n in (0, 2000)
    )
    assert (formula["basis"], formula["score"]) == ("formula", shuffled["score"])
    assert formula["log10_p"] == pytest.approx(shuffled["log10_p"], abs=0.7)


def test_a_table_keeps_names_as_text(tmp_path):
    path = tmp_path / "odd.fa"
    path.write_text(">=1+1\nMKVLAEFPQ\n>b\nWHEIDYNRS\n")
    rows = run_skerry("pair", path, path, "--shuffles", 20, *FIT).stdout.splitlines()
    assert rows[2].startswith("'=1+1\tb\t")


def test_progress_has_a_total_and_reaches_it():
    bars = {}

    def progress(label, total):
        bars[label] = [total]
        return nullcontext(bars[label].append)

    letters = protein(20, np.random.default_rng(18))
    compare(letters, letters, BLOSUM62, null="window20", shuffles=100, workers=Workers(1, progress=progress))
    assert set(bars) == {"shuffles", "far tail"}
    assert all(0.8 * total < sum(done) <= total for total, *done in bars.values())


@pytest.mark.slow
def test_the_plot_shows_names_as_text(tmp_path):
    odd, plot = tmp_path / "odd.fa", tmp_path / "plot.svg"
    odd.write_text(">$\\frac<b>\n" + str(SeqIO.read(GAGA, "fasta").seq))
    run_skerry("pair", odd, RELATIVE, "--shuffles", 64, "--plot", plot)
    assert "$\\frac&lt;b&gt; against" in plot.read_text() and "measured tail" in plot.read_text()


@pytest.mark.parametrize(
    ("sequences", "options", "cause"),
    [
        (["ACGT" * 30], (), "this is DNA"),
        (["MKVLAEFPQ" * 5], DNA_SCORES, "this is protein"),
        (["", "MKVLA"], (), "s0 is empty"),
        (["MKVLA"], ("--null", "reversed"), "whole databases"),
        (["MKVLA"], ("--shuffles", 0), "too few"),
        (["ACGT" * 100_000], DNA_SCORES, "s0 against s0: 400,000 against 400,000 letters is too much"),
        (["MKVLAEFPQ" * 500], ("--shuffles", 10**7), "at most 2,400,000 shuffles"),
        (["ACGT"], ("--match", 5, "--mismatch", -1, "--ungapped"), "must be negative"),
        (["MKVLA", "MKVLA"], ("--paired",), "fewer sequences"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(fasta, tmp_path, sequences, options, cause):
    output = tmp_path / "out.txt"
    result = run_skerry("pair", fasta(*sequences), fasta(sequences[0]), *options, "-o", output, status=1)
    assert cause in result.stderr
    assert not output.exists()


@pytest.mark.tools("ssearch36")
def test_p_agrees_with_ssearch_s_shuffles(fasta):
    rng = np.random.default_rng(13)
    shared = protein(12, rng)
    files = fasta(protein(150, rng) + shared + protein(150, rng)), fasta(protein(300, rng) + shared)
    options = ("-q", "-p", "-s", "BP62", "-f", -11, "-g", -1, "-k", 5000, "-Z", 1, "-m", 8)
    theirs = float(run_tool("ssearch36", *options, *files).splitlines()[0].split("\t")[10])
    [ours] = judged(*files, "--null", "permutation", "--shuffles", 5000)
    assert theirs < 1e-2
    assert 1 / 3 < ours["p_value"] / theirs < 3
