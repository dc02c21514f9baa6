import gc
import gzip
import json
import math
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from io import BytesIO
from itertools import islice
from multiprocessing import get_context

import numpy as np
import pytest
from pyhmmer import plan7

from skerry.adapters.files.calibration_files import load_calibrations
from skerry.adapters.files.fasta import read_records
from skerry.adapters.models.calibrator import Calibrator
from skerry.adapters.models.formats import Entry
from skerry.adapters.models.hmmer3 import Hmmer3File
from skerry.adapters.models.library import (
    calibrate_file,
    calibrate_model,
    calibrate_models,
    held_calibrations,
)
from skerry.calibrate.models.comparing import calibrate_on
from skerry.calibrate.search_space import DatabaseSize
from skerry.calibrate.workers import ONE_THREAD, Workers
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.errors import InputError
from support import DATA, ROOT, run_skerry

EXAMPLES = ROOT / "docs" / "examples"
PROFILE, HMM, ALIGNMENT = (EXAMPLES / f"l35.{suffix}" for suffix in ("prf", "hmm", "afa"))
HMM2, PSSM, CHECKPOINT = (DATA / "models" / f"l35.{suffix}" for suffix in ("hmm2", "pssm", "asn.gz"))

CALIBRATION_LINES = {
    PROFILE: rb"MA   /(NORMALIZATION|CUT_OFF):",
    HMM: rb"STATS LOCAL FORWARD",
    HMM2: rb"EVD",
    PSSM: rb"PSI Gapped",
    CHECKPOINT: rb" +(lambda|kappa|h) \{",
}
each_format = pytest.mark.parametrize("model", CALIBRATION_LINES, ids=lambda path: path.name)


def plain(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "real.fa"
    records = islice(read_records(PROTEIN_SAMPLE), 700)
    path.write_bytes(b"".join(b">%s\n%s\n" % (r.name.encode(), r.sequence[:400]) for r in records))
    return path


@pytest.fixture
def quick(db):
    return {"db": db, "decoy_residues": 1, "workers": ONE_THREAD}


@pytest.fixture
def calibrate(db):
    def run(model, *options, **how):
        return run_skerry(
            "calibrate", model, "--db", db, "--decoy-residues", 1, "--threads", 1, *options, **how
        )

    return run


def library(*names):
    return b"".join(PROFILE.read_bytes().replace(b"RIBOSOMAL_L35", name) for name in names)


@each_format
def test_only_the_calibration_changes_and_it_reads_back(model, calibrate, tmp_path):
    new, saved = tmp_path / "new", tmp_path / "saved.json"
    record = json.loads(calibrate(model, "-o", new, "--json", "--save", saved).stdout)

    def others(text):
        return [
            line for line in text.splitlines(keepends=True) if not re.match(CALIBRATION_LINES[model], line)
        ]

    assert others(new.read_bytes()) == others(plain(model))
    assert new.read_bytes() != plain(model)
    [held], [kept] = held_calibrations(new), load_calibrations(saved)
    assert held.lambda_ == pytest.approx(record["lambda"], rel=1e-3) and kept.lambda_ == record["lambda"]
    second = "K" if "K" in record else "R1" if model == PROFILE else "mu"
    assert getattr(held, second) == pytest.approx(record[second], rel=5e-3)
    assert record["R2"] == pytest.approx(record["lambda"] / math.log(10))
    assert {"name", "mu", "R1"} <= record.keys() and record["check"][1]["expected"] == 10


@pytest.mark.slow
@each_format
def test_files_as_people_save_them_give_the_same_result(model, calibrate, tmp_path):
    clean = calibrate(model).stdout_bytes
    saved = tmp_path / model.name
    saved.write_bytes(gzip.compress(plain(model).decode().replace("\n", "\r\n").encode("utf-16")))
    assert calibrate(saved).stdout_bytes == clean.replace(b"\n", b"\r\n")
    assert calibrate("-", stdin=b"\xef\xbb\xbf" + plain(model).rstrip()).stdout_bytes == clean.rstrip()


@each_format
def test_a_model_that_is_cut_short_is_refused(model, quick, tmp_path):
    text, broken = plain(model), tmp_path / "broken"
    for cut in np.random.default_rng(1).integers(1, len(text) - 60, 5):
        broken.write_bytes(text[:cut])
        with pytest.raises(InputError) as refusal:
            calibrate_model(broken, **quick)
        assert refusal.value.place.startswith(str(broken))


@pytest.mark.slow
@pytest.mark.parametrize("model", [PROFILE, HMM], ids=lambda path: path.name)
def test_calibrating_again_or_on_other_threads_changes_nothing(model, calibrate):
    once = calibrate(model).stdout_bytes
    assert calibrate("-", "--threads", 3, stdin=once).stdout_bytes == once
    assert calibrate(model, "--seed", 2).stdout_bytes != once


@pytest.mark.slow
def test_every_kind_of_task_gives_the_same_bytes_in_other_processes(quick, tmp_path):
    jobs = [(model, {}) for model in CALIBRATION_LINES]
    jobs += [(HMM, {"method": "island"}), (PSSM, {"algorithm": "hybrid"})]

    def saved(model, options, workers):
        calibrate_file(model, None, save=tmp_path / "saved", **quick | options | {"workers": workers})
        return (tmp_path / "saved").read_bytes()

    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        for job in jobs:
            assert saved(*job, Workers(2, executor)) == saved(*job, ONE_THREAD)


@pytest.mark.slow
def test_a_library_gives_the_same_bytes_with_whole_models_on_threads_or_in_processes(quick, tmp_path):
    bad = library(b"BAD").replace(b"LENGTH=", b"LENGTH=1")
    (tmp_path / "in").write_bytes(
        b"CC   First\n//\n" + library(b"A") + bad + HMM.read_bytes() + library(b"B")
    )

    def written(workers):
        faults = calibrate_file(tmp_path / "in", tmp_path / "out", **quick | {"workers": workers})
        return (tmp_path / "out").read_bytes(), [*map(str, faults)]

    class Counting(ProcessPoolExecutor):
        tasks = 0

        def submit(self, *task):
            self.tasks += 1
            return super().submit(*task)

    with Counting(2, get_context("spawn")) as executor:
        assert written(ONE_THREAD) == written(Workers(2)) == written(Workers(2, executor))
    assert executor.tasks == 4


@pytest.mark.slow
def test_a_database_too_large_for_memory_gives_the_same(quick, monkeypatch):
    monkeypatch.setattr("skerry.adapters.models.calibrator.PORTION_LETTERS", 30_000)
    held = calibrate_model(PROFILE, **quick)
    monkeypatch.setattr("skerry.adapters.models.calibrator.HELD_LETTERS", 70_000)
    assert calibrate_model(PROFILE, **quick) == held


@pytest.mark.slow
def test_each_null_is_reported_and_the_most_cautious_kept(calibrate, db):
    nulls = ["scramble", "permutation", "window20", "reversed"]
    record = json.loads(calibrate(PROFILE, "--json", "--decoys", db, *(f"--null={n}" for n in nulls)).stdout)
    fits = record["provenance"]["nulls"]
    assert [fit["null"] for fit in fits] == [*nulls, "real.fa"]
    assert (8.5 - record["R1"]) / record["R2"] == pytest.approx(max(fit["reference_score"] for fit in fits))


@pytest.mark.slow
def test_one_bad_model_does_not_lose_the_rest(calibrate, tmp_path):
    bad = library(b"BAD").replace(b"LENGTH=", b"LENGTH=1")
    pattern = b"ID   SOME_SITE; PATTERN.\nPA   N-{P}-[ST].\n//\n"
    (tmp_path / "in").write_bytes(b"CC   A library\n//\n" + library(b"A") + bad + pattern + library(b"B"))
    result = calibrate(tmp_path / "in", "-o", tmp_path / "out", status=1)
    assert re.search(r"model BAD, line \d+: LENGTH", result.stderr)
    assert bad + pattern in (tmp_path / "out").read_bytes()
    assert [held.name for held in held_calibrations(tmp_path / "out")] == ["A", "B"]


@pytest.mark.slow
def test_a_stopped_run_resumes_unless_its_settings_changed(quick, tmp_path, monkeypatch):
    source, out, whole = tmp_path / "in", tmp_path / "out", tmp_path / "whole"
    source.write_bytes(library(b"A", b"B", b"C"))
    calibrate_file(source, whole, **quick)
    computed = []

    def noted(model, *given, **options):
        computed.append(model.name)
        return calibrate_on(model, *given, **options)

    monkeypatch.setattr("skerry.adapters.models.calibrator.calibrate_on", noted)

    def stop_at_b(calibration):
        if calibration.name == "B":
            raise KeyboardInterrupt

    for seed in (7, 1):
        with pytest.raises(KeyboardInterrupt):
            calibrate_file(source, out, each=stop_at_b, seed=seed, **quick)
    assert not out.exists()
    with (tmp_path / "out.resume").open("a") as journal:
        journal.write("\n" + "f" * 64 + ' {"half a li')
    calibrate_file(source, out, **quick)
    assert computed == ["A", "B", "A", "B", "C"]
    assert out.read_bytes() == whole.read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out", "whole"]


def test_only_the_named_models_are_calibrated(quick, tmp_path):
    (tmp_path / "in").write_bytes(library(b"A", b"B"))
    assert [found.name for found in calibrate_models(tmp_path / "in", names={"B"}, **quick)] == ["B"]


def cut_offs(text):
    found = re.findall(rb"SCORE=(-?\d+);.*?N_SCORE=([-0-9.]+)", text)
    return [(int(raw), float(normalised)) for raw, normalised in found]


def test_raw_and_heuristic_cut_offs_follow_the_normalised_ones(calibrate):
    heuristic = (
        b"MA   /NORMALIZATION: MODE=-1; FUNCTION=LINEAR; R1=100;\nMA      R2=3;\nMA   /CUT_OFF: LEVEL=0;"
    )
    text = (
        PROFILE.read_bytes()
        .replace(b"MA   /CUT_OFF: LEVEL=0;", heuristic)
        .replace(b"850;", b"850; H_SCORE=1;")
    )
    new = calibrate("-", stdin=text).stdout_bytes
    R1, R2 = map(float, re.search(rb"R1=(\S+); R2=(\S+); TEXT='-LogE'", new).groups())
    assert cut_offs(new) == [(math.ceil((level - R1) / R2), level) for level in (8.5, 6.5)]
    assert b"H_SCORE=%d;" % (100 + 3 * cut_offs(new)[0][0]) in new


@pytest.mark.parametrize(
    "changes",
    [
        {rb"MA   /NORMALIZATION.*\n": b"", rb" N_SCORE.*MODE=1;": b""},
        {rb"LINEAR;": b"GLE_ZSCORE; R3=1;\nMA    R4=1; R5=2;"},
        {rb"No_units": b"Homology", rb"N_SCORE=8.5": b"N_SCORE=45.5"},
    ],
    ids=["no normalisation", "not linear", "another scale"],
)
def test_cut_offs_that_did_not_mean_log_e_keep_their_raw_scores(changes, calibrate):
    text = PROFILE.read_bytes()
    for old, new in changes.items():
        text = re.sub(old, new, text)
    new = calibrate("-", stdin=text).stdout_bytes
    R1, R2 = map(float, re.search(rb"LINEAR;.*R1=(\S+); R2=(\S+); TEXT='-LogE'", new, re.DOTALL).groups())
    assert [(raw, math.ceil((level - R1) / R2)) for raw, level in cut_offs(new)] == [(850, 850), (650, 650)]
    assert b"R3" not in new


@pytest.mark.slow
def test_an_alignment_gives_what_its_hmm_gives(calibrate, quick):
    from pyhmmer import easel, plan7

    expected = calibrate_model(HMM, **quick)
    with easel.MSAFile(str(ALIGNMENT), "afa") as file, plan7.HMMFile(str(HMM)) as models:
        alignment, hmm = file.read(), models.read()
    alignment.write(stockholm := BytesIO(), "stockholm")
    for model in (ALIGNMENT, alignment, hmm):
        assert calibrate_model(model, **quick).mu == pytest.approx(expected.mu, abs=0.02)
    built = calibrate("-", stdin=stockholm.getvalue() * 2).stdout
    assert len(set(re.findall("NAME .*", built))) == built.count("STATS LOCAL FORWARD") == 2


@pytest.mark.slow
def test_the_island_estimate_goes_to_the_viterbi_line_and_is_near_hmmers_own(calibrate):
    result = calibrate(HMM, "--method", "island", "--null", "scramble", "--decoy-residues", 3_000_000)
    [(old, new)] = [
        pair
        for pair in zip(HMM.read_text().split("\n"), result.stdout.split("\n"), strict=True)
        if len(set(pair)) > 1
    ]
    assert new.startswith("STATS LOCAL VITERBI") and "no E-value" in result.stderr
    old_bits, new_bits = (
        float(line.split()[3]) + math.log(1000) / float(line.split()[4]) for line in (old, new)
    )
    assert new_bits == pytest.approx(old_bits, abs=1)


def test_a_raised_forward_filter_is_told_with_the_option_that_undoes_it(calibrate):
    text = re.sub(rb"FORWARD +\S+", b"FORWARD -14.0", HMM.read_bytes()).replace(
        b"STATS", b"GA    9.0 9.0\nSTATS", 1
    )
    assert re.search(r"above the GA cut-off of 9.0.*--F3 0\.\d", calibrate("-", stdin=text).stderr)


def test_a_cut_off_under_both_forward_filters_is_told_of_the_smallest_rise():
    stored = Hmmer3File(Entry(HMM.read_text().replace("STATS", "GA    8.0 8.0\nSTATS", 1), "l35.hmm"))
    old = stored.held()
    [warning] = stored.with_calibration(replace(old, mu=old.mu + 0.8)).warnings
    restoring = float(re.search(r"above the GA cut-off of 8.0.*--F3 (\S+)`", warning)[1])
    assert 1 <= restoring / (1e-5 * math.exp(0.8 * old.lambda_)) < 1.1
    assert not stored.with_calibration(replace(old, mu=old.mu - 0.8)).warnings


def pssm_scores():
    return np.array(
        [line.split()[2:22] for line in PSSM.read_text().split("\n") if re.match(r" +\d", line)], float
    )


@pytest.mark.slow
def test_a_pssm_is_the_same_in_every_form(quick, calibrate, tmp_path):
    letters, scores = "ARNDCQEGHILKMFPSTWYV", pssm_scores()
    expected = calibrate_model(PSSM, **quick)
    by_letter = {letter: list(scores[:, letters.index(letter)]) for letter in sorted(letters)}
    for form in (scores, by_letter, CHECKPOINT):
        found = calibrate_model(form, gap_open=11, gap_extend=1, **quick)
        assert (found.lambda_, found.K) == pytest.approx((expected.lambda_, expected.K), rel=0.02)
    np.savez(tmp_path / "in.npz", scores=scores, gap_open=np.full(len(scores), 11), gap_extend=1, note="mine")
    calibrate(tmp_path / "in.npz", "-o", tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as written:
        assert (written["lambda"], written["alpha"], written["note"]) == (
            expected.lambda_,
            expected.alpha,
            "mine",
        )


def test_a_very_short_pssm_keeps_a_steep_line_that_holds_widely():
    found = calibrate_model(
        pssm_scores()[5:13], gap_open=11, gap_extend=1, decoy_residues=1, workers=ONE_THREAD
    )
    lowest, highest = found.provenance["measured"]["holds_residues"]
    assert found.lambda_ > 0.3 and highest > 100 * lowest


def test_gap_costs_count_position_by_position(quick):
    scores = pssm_scores()
    some_cheap = np.where(np.arange(len(scores)) % 3, 40, 5)
    dear, mixed = (calibrate_model(scores, gap_open=cost, gap_extend=1, **quick) for cost in (40, some_cheap))
    assert mixed.provenance["reference_score"] > dear.provenance["reference_score"]
    assert mixed.provenance["gap_open"] == "by position"


@pytest.mark.slow
def test_hybrid_statistics_stay_out_of_the_pssm(calibrate, tmp_path):
    record = json.loads(calibrate(PSSM, "--algorithm", "hybrid", "--json").stdout)
    assert record["lambda"] == 1 and 2 <= record["check"][1]["seen"] <= 30
    assert json.loads(calibrate(PSSM, "--algorithm", "hybrid").stdout) == record
    assert "--json" in calibrate(PSSM, "--algorithm", "hybrid", "-o", tmp_path / "out", status=1).stderr
    assert "only PSSMs" in calibrate(HMM, "--algorithm", "hybrid", status=1).stderr


@pytest.mark.slow
def test_a_checkpoint_is_calibrated_with_blasts_gap_costs_unless_told_otherwise(calibrate):
    def costs(*options, **how):
        known = json.loads(calibrate(*options, "--json", **how).stdout)["provenance"]
        return known["gap_open"], known["gap_extend"]

    assert costs(CHECKPOINT) == costs("-", stdin=calibrate(CHECKPOINT).stdout_bytes) == (11, 1)
    assert costs(CHECKPOINT, "--gap-open", 12, "--gap-extend", 2, "--gap-convention", "first") == (10, 2)
    assert costs(CHECKPOINT, "--ungapped") == (None, None)


def test_no_output_takes_the_place_of_the_database_or_of_another(calibrate, db, tmp_path):
    for options in (["-o", db], ["--save", PROFILE], ["-o", tmp_path / "a", "--save", tmp_path / "a"]):
        calibrate(PROFILE, *options, status=2)


def test_calibrations_saved_with_schema_1_still_open():
    profile, hmmer3, hmmer2, pssm = load_calibrations(DATA / "stored" / "models-schema-1.json")
    assert [found.kind for found in (profile, hmmer3, hmmer2)] == ["prosite", "hmmer3", "hmmer2"]
    assert (profile.name, profile.R1, profile.R2) == (
        "RIBOSOMAL_L35",
        *map(pytest.approx, (-0.047277377, 0.01075956)),
    )
    assert math.exp(hmmer3.log_evalue(20, 1000)) == pytest.approx(4.892e-05, rel=1e-3)
    assert math.exp(hmmer2.log_evalue(-20, 1000)) == pytest.approx(1.486, rel=1e-3)
    assert (pssm.lambda_, pssm.K, pssm.alpha) == pytest.approx((0.23421, 0.023375, 1.0434), rel=1e-3)


def test_a_measured_calibration_of_an_earlier_release_opens_whole():
    [profile] = load_calibrations(DATA / "stored" / "measured-model-schema-1.json")
    assert (profile.lambda_, profile.mu) == pytest.approx((0.034497024, 293.68225))
    assert profile.provenance["measured"]["holds"] == [451, 723]
    assert "too few" in profile.warnings[0]


@pytest.mark.slow
def test_a_dna_model_asks_for_dna(calibrate, tmp_path):
    from Bio import motifs

    rng = np.random.default_rng(1)
    site = "".join(rng.choice(list("ACGT"), 40))
    (tmp_path / "sites.afa").write_text(f">a\n{site}\n>b\nAC{site[2:]}\n")
    assert "give --db" in run_skerry("calibrate", tmp_path / "sites.afa", status=1).stderr
    assert "needs DNA" in calibrate(tmp_path / "sites.afa", status=1).stderr
    (tmp_path / "genome.fa").write_text(">chr\n" + "".join(rng.choice(list("ACGT"), 1_000_000)))
    settings = {"decoys": tmp_path / "genome.fa", "workers": ONE_THREAD}
    assert calibrate_model(tmp_path / "sites.afa", **settings).provenance["residues"] == 1_000_000
    pssm = motifs.create([site, "AC" + site[2:]]).counts.normalize(pseudocounts=0.5).log_odds()
    assert calibrate_model(pssm, **settings).lambda_ == pytest.approx(
        math.log(2), rel=0.15
    )  # scores are bits


def dna_profile(path, scores, inserting=-400):
    """A profile that has to match from end to end."""
    rows = [f"MA   /M: M={','.join(map(str, row))};\n" for row in scores]
    rows.insert(len(rows) // 2, f"MA   /I: I={inserting}; MI={inserting}; IM=0;\n")
    path.write_text(
        f"ID   MOTIF; MATRIX.\nMA   /GENERAL_SPEC: ALPHABET='ACGT'; LENGTH={len(scores)};\n"
        "MA   /DISJOINT: DEFINITION=UNIQUE;\nMA   /CUT_OFF: LEVEL=0; SCORE=50;\n"
        f"MA   /DEFAULT: B0=*; B1=*; E0=*; E1=*;\nMA   /I: B0=0; B1=0;\n"
        f"{''.join(rows)}MA   /I: E0=0; E1=0;\n//\n"
    )
    return path


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("dna") / "genome.fa", np.random.default_rng(1)
    path.write_text("".join(f">{n}\n{''.join(rng.choice(list('ACGT'), 20_000))}\n" for n in range(50)))
    return {"db": path, "decoy_residues": 1, "nulls": ["scramble"], "workers": ONE_THREAD}


@pytest.mark.parametrize("width", [6, 10, 24])
def test_a_dna_motif_has_its_binomial_tail_where_its_line_is_said_to_hold(width, genome, tmp_path):
    from scipy.stats import binom

    scores = np.where(np.eye(4)[np.random.default_rng(width).integers(0, 4, width)], 10, 0)
    found = calibrate_model(dna_profile(tmp_path / "motif.prf", scores), **genome)
    lowest, highest = found.provenance["measured"]["holds"]
    matches = np.arange(lowest, highest + 1, 10) / 10
    ratios = binom.sf(matches - 1, width, 0.25) * 10 ** (found.R1 + found.R2 * 10 * matches)
    assert matches.size > 1 and (abs(np.log(ratios)) < math.log(2.5)).all()
    assert any("no hit can be significant" in warning for warning in found.warnings) == (width < 14)


def test_a_short_dna_pssm_is_not_too_bold_at_its_top_score(genome):
    scores = np.where(np.eye(4)[[0, 1, 2, 3, 3, 0, 2, 2]], 2, -3)
    found = calibrate_model(scores, **genome)
    assert math.exp(found.log_evalue(16, 8, 1e6, DatabaseSize(1e6, 1))) == pytest.approx(1e6 / 4**8, rel=0.6)


def test_free_insertions_are_scored_on_whole_sequences_and_warned_of(genome, tmp_path):
    scores = np.where(np.eye(4)[np.random.default_rng(1).integers(0, 4, 30)], 10, -10)
    found = calibrate_model(dna_profile(tmp_path / "free.prf", scores, inserting=0), **genome)
    assert found.mean_length == 20_000 and "insertions cost next to nothing" in " ".join(found.warnings)


def test_the_line_is_placed_at_a_profiles_own_cut_off(calibrate):
    text = PROFILE.read_bytes().replace(b"N_SCORE=8.5", b"N_SCORE=10.0")
    measured = json.loads(calibrate("-", "--json", stdin=text).stdout)["measured"]
    assert math.log10(measured["residues"]) == pytest.approx(10, abs=0.1)
    assert measured["holds"][0] < measured["score"] < measured["holds"][1]


def test_ready_decoys_are_not_deepened_and_say_so(db):
    done = run_skerry("calibrate", PROFILE, "--decoys", db, "--threads", 1)
    assert "are extrapolated" in done.stderr and "measured" not in done.stderr


def test_an_hmms_ranker_scores_high_decoys_much_as_hmmer_does(quick):
    calibrator = Calibrator(**quick)
    model = calibrator.model(Hmmer3File(Entry(HMM.read_text(), "l35.hmm")))
    block = next(calibrator.decoy_sets(model.alphabet)[0].portions()).decoys()
    ranked, exact = model.ranker.best(block, -math.inf), model.best(block, -math.inf)
    high = exact > 0
    assert high.sum() > 10 and np.median(abs(ranked[high] - exact[high])) < 0.3


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (b"", [], "no model"),
        (b"hello\n", [], "no model that skerry knows"),
        (b">a\nMKVLA\n>b\nMKV\n", [], "one length"),
        (re.sub(rb"STATS.*\n", b"", HMM.read_bytes()), [], "STATS"),
        (PROFILE.read_bytes(), ["--method", "island"], "no method"),
        (HMM.read_bytes(), ["--gap-open", 5, "--gap-extend", 1], "own gap costs"),
        (PSSM.read_bytes().replace(b"0.2670", b"0.2940"), [], "--gap-open"),
        (PSSM.read_bytes(), ["--gap-open", 0, "--gap-extend", 0.1], "gap costs"),
    ],
    ids=range(8),
)
def test_what_cannot_be_calibrated_is_refused_and_nothing_written(
    content, options, said, calibrate, tmp_path
):
    result = calibrate("-", "-o", tmp_path / "out", *options, stdin=content, status=1)
    assert said in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_plot_shows_real_and_decoy_scores(calibrate, tmp_path):
    calibrate("-", "--null", "reversed", "--plot", tmp_path / "a.svg", stdin=library(b"$a_b$") + plain(PSSM))
    drawn = (tmp_path / "a.svg").read_text()
    assert drawn.count("real sequences") == drawn.count("decoys: reversed") == 2 and "$a_b$" in drawn


def test_a_library_does_not_pile_up_hmmers_pipelines(quick):
    def pipelines():
        calibrate_model(HMM, **quick)
        return sum(type(each) is plan7.Pipeline for each in gc.get_objects())

    gc.disable()
    try:
        assert pipelines() == pipelines()
    finally:
        gc.enable()
