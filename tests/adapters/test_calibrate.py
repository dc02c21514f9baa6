import gzip
import json
import math
import re
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from calibrating import ALIGNMENT, CHECKPOINT, HMM, HMM2, PROFILE, PSSM, library, plain
from pyhmmer import plan7

from skerry.adapters.files.calibration_files import load_calibrations
from skerry.adapters.models.calibrator import Calibrator
from skerry.adapters.models.formats import Entry
from skerry.adapters.models.hmmer3 import Hmmer3File
from skerry.adapters.models.library import (
    calibrate_model,
    held_calibrations,
)
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.errors import InputError
from support import DATA, run_skerry

CALIBRATION_LINES = {
    PROFILE: rb"MA   /(NORMALIZATION|CUT_OFF):",
    HMM: rb"STATS LOCAL FORWARD",
    HMM2: rb"EVD",
    PSSM: rb"PSI Gapped",
    CHECKPOINT: rb" +(lambda|kappa|h) \{",
}
each_format = pytest.mark.parametrize("model", CALIBRATION_LINES, ids=lambda path: path.name)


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
    from pyhmmer import easel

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
