"""Our scores against those of the real programs, and what they make of the files that we write."""

import json
import math
import re
import shutil
from itertools import islice

import numpy as np
import pytest

from skerry.adapters.files.fasta import read_records
from skerry.adapters.models.detection import read_items
from skerry.adapters.models.formats import Treatment
from skerry.adapters.models.library import calibrate_file, calibrate_model, held_calibrations
from skerry.adapters.models.pssm import as_psiblast_applies
from skerry.calibrate.search_space import DatabaseSize
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.alphabets import DNA
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.sequences import SequenceBlock
from support import DATA, ROOT, debian_file, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
QUICK = {"db": EXAMPLES / "proteins.fa", "decoy_residues": 500_000, "workers": ONE_THREAD}
FEW_AND_MANY = pytest.mark.parametrize("count", [60, pytest.param(5000, marks=pytest.mark.slow)])


def write_fasta(path, sequences):
    path.write_bytes(b"".join(b">s%d\n%s\n" % pair for pair in enumerate(sequences)))
    return path


def proteins(count, longest=None):
    return [record.sequence[:longest] for record in islice(read_records(PROTEIN_SAMPLE), count)]


def random_dna(count, shortest, longest):
    rng = np.random.default_rng(1)
    letters, chances = np.frombuffer(b"ACGTNR", np.uint8), [0.248] * 4 + [0.004] * 2
    return [
        rng.choice(letters, length, p=chances).tobytes() for length in rng.integers(shortest, longest, count)
    ]


def models_of(path):
    return [(item, item.stored.model(Treatment())) for item in read_items(path) if item.stored]


def our_scores(model, sequences, floor=-math.inf):
    return model.best(SequenceBlock.of(map(model.alphabet.encode, sequences)), floor)


@pytest.fixture
def family(tmp_path):
    return write_fasta(tmp_path / "family.fa", [r.sequence for r in read_records(EXAMPLES / "l35.afa")])


@pytest.mark.tools("pfsearch")
@FEW_AND_MANY
def test_raw_scores_equal_pfsearch_for_every_example_profile(count, tmp_path):
    examples = debian_file("pftools", "sh3.prf").parent
    (tmp_path / "from_hmm.prf").write_text(run_tool("pfhtop", examples / "pfam_sh3.hmm"))
    paths = [*examples.rglob("*.prf"), examples / "PS00741_PS50010.dat", tmp_path / "from_hmm.prf"]
    models = {item.content: model for path in paths for item, model in models_of(path)}
    assert len(models) > 25
    for content, model in models.items():
        sequences = random_dna(count, 1, 100) if model.alphabet == DNA else proteins(count, 250)
        (tmp_path / "one.prf").write_bytes(content)
        printed = run_tool(
            "pfsearch", "-a", "-r", "-f", tmp_path / "one.prf", write_fasta(tmp_path / "db", sequences)
        )
        theirs = [float(line.split()[0]) for line in printed.splitlines()]
        assert our_scores(model, sequences).clip(min=-99999).tolist() == theirs, model.name


@pytest.mark.tools("hmm2search", "hmm2build")
@FEW_AND_MANY
@pytest.mark.parametrize("mode", ["--hand", "-f", "-s", "-g", "--nucleic"])
def test_scores_equal_hmm2search_to_its_printed_digit(mode, count, tmp_path):
    path = tmp_path / "model"
    if mode == "--hand":
        path = debian_file("hmmer2", "rrm.hmm")
    elif mode == "--nucleic":
        run_tool("hmm2build", mode, path, debian_file("hmmer-examples", "3box.sto"))
    else:
        run_tool("hmm2build", mode, "--informat", "a2m", path, EXAMPLES / "l35.afa")
    [(_, model)] = models_of(path)
    repeats = b"".join(record.sequence for record in read_records(EXAMPLES / "l35.afa")) + b"BZX"
    sequences = random_dna(count, 5, 200) if model.alphabet == DNA else [*proteins(count, 300), repeats]
    report = run_tool(
        "hmm2search", "--cpu", 1, "--null2", "-A", 0, "-E", 1e9, path, write_fasta(tmp_path / "db", sequences)
    )
    theirs = dict(re.findall(r"^s(\d+) +(\S+) +\S+ +\d+$", report, re.MULTILINE))
    assert len(theirs) == len(sequences)
    ours = our_scores(model, sequences)
    assert np.abs(ours[list(map(int, theirs))] - list(map(float, theirs.values()))).max() <= 0.0501


@pytest.mark.tools("hmmsearch")
def test_no_hmmsearch_score_above_the_floor_is_lost(tmp_path):
    [(_, model)], sequences = models_of(EXAMPLES / "l35.hmm"), proteins(1000, 400)
    db, table = write_fasta(tmp_path / "db", sequences), tmp_path / "table"
    run_tool("hmmsearch", "--cpu", 0, "--max", "-T", 1, "--tblout", table, EXAMPLES / "l35.hmm", db)
    theirs = {int(row[0][1:]): float(row[5]) for row in rows_of(table)}
    ours = our_scores(model, sequences, floor=1)
    assert len(theirs) > 20 and set(np.flatnonzero(ours >= 1)) == set(theirs)
    assert ours[list(theirs)] == pytest.approx(list(theirs.values()), abs=0.051)


def rows_of(table):
    return [line.split() for line in table.read_text().splitlines() if not line.startswith("#")]


@pytest.mark.tools("pfsearch", "pfsearchV3")
def test_pftools_report_the_new_normalisation(family, tmp_path):
    calibrate_file(EXAMPLES / "l35.prf", new := tmp_path / "new.prf", **QUICK)
    [held] = held_calibrations(new)
    old_rows = [line.split()[:2] for line in run_tool("pfsearch", "-f", new, family).splitlines()]
    listed = run_tool("pfsearchV3", "-f", "-n", "-t", 1, "-o", 7, new, family)
    new_rows = re.findall(r"(\d+)\s+(\d+\.\d+)", listed)
    assert len(old_rows) == len(new_rows) == 8
    for normalised, raw in [*old_rows, *(row[::-1] for row in new_rows)]:
        assert float(normalised) == pytest.approx(held.R1 + held.R2 * int(raw), abs=0.002)


@pytest.mark.tools("pfsearch", "pfsearchV3")
def test_pftools_load_every_kind_of_edited_profile(tmp_path):
    examples = debian_file("pftools", "sh3.prf").parent
    calibrate_file(examples / "sh3.prf", new := tmp_path / "new.prf", **QUICK)
    assert run_tool("pfsearchV3", "-f", "-t", 1, new, examples / "VAV_HUMAN.seq").count("\n") >= 2
    [globin] = [item for item, model in models_of(examples / "prosite13.prf") if model.name == "GLOBIN"]
    (tmp_path / "old.prf").write_bytes(globin.content)
    calibrate_file(tmp_path / "old.prf", new, **QUICK)
    normalised, raw = run_tool("pfsearch", "-a", "-f", new, examples / "VAV_HUMAN.seq").split()[:2]
    [held] = held_calibrations(new)
    assert float(normalised) == pytest.approx(held.R1 + held.R2 * int(raw), abs=0.002)


@pytest.mark.tools("hmmsearch", "hmmscan", "hmmpress")
def test_hmmer3_reports_the_new_statistics_though_the_model_was_pressed(family, tmp_path):
    run_tool("hmmpress", model := shutil.copy(EXAMPLES / "l35.hmm", tmp_path))
    calibrate_file(model, model, nulls=["reversed"], **QUICK)
    [held], [old] = held_calibrations(model), held_calibrations(EXAMPLES / "l35.hmm")
    for program in ("hmmsearch", "hmmscan"):
        run_tool(program, "-Z", 1000, "--tblout", tmp_path / "table", model, family)
        evalue, score = map(float, rows_of(tmp_path / "table")[0][4:6])
        assert math.log(evalue) == pytest.approx(held.log_evalue(score, 1000), abs=0.1)
        assert math.log(evalue) != pytest.approx(old.log_evalue(score, 1000), abs=1)


@pytest.mark.tools("nhmmer")
def test_nhmmer_finds_as_many_chance_hits_as_the_new_line_says(tmp_path):
    first, second = random_dna(2, 1_000_000, 1_000_001)
    decoys, fresh = write_fasta(tmp_path / "decoys", [first]), write_fasta(tmp_path / "fresh", [second])
    calibrate_file(
        debian_file("hmmer-examples", "MADE1.hmm"), tmp_path / "new", decoys=decoys, workers=ONE_THREAD
    )
    run_tool("nhmmer", "--cpu", 0, "--max", "-E", 60, "--tblout", tmp_path / "table", tmp_path / "new", fresh)
    assert 40 <= len(rows_of(tmp_path / "table")) <= 90


@pytest.mark.tools("hmm2search")
def test_hmm2search_reports_the_new_statistics(tmp_path):
    calibrate_file(DATA / "models" / "l35.hmm2", new := tmp_path / "new", **QUICK)
    [held] = held_calibrations(new)
    report = run_tool(
        "hmm2search", "--cpu", 1, "-Z", 1000, "-E", 100, new, write_fasta(tmp_path / "db", proteins(100))
    )
    score, evalue = map(float, re.findall(r"^s\d+ +(\S+) +(\S+) +\d+$", report, re.MULTILINE)[-1])
    assert math.log(evalue) == pytest.approx(held.log_evalue(score, 1000), abs=0.1)


@pytest.mark.tools("psiblast")
def test_psiblast_reports_the_new_statistics(family, tmp_path):
    calibrate_file(DATA / "models" / "l35.asn.gz", new := tmp_path / "new.asn", **QUICK)
    [held] = held_calibrations(new)
    [old] = held_calibrations(DATA / "models" / "l35.asn.gz")
    report = run_tool("psiblast", "-in_pssm", new, "-subject", family, "-comp_based_stats", 0, "-outfmt", 5)
    raw, bits = (float(re.search(f"<Hsp_{tag}>(.*)<", report)[1]) for tag in ("score", "bit-score"))
    assert bits == pytest.approx(held.bits(raw), abs=0.01)
    assert bits != pytest.approx(old.bits(raw), abs=0.1)


@pytest.mark.tools("psiblast")
def test_psiblast_applies_its_own_length_correction_as_we_warn(tmp_path):
    made = []
    calibrate_file(DATA / "models" / "l35.asn.gz", new := tmp_path / "new.asn", each=made.append, **QUICK)
    sequences = proteins(300)
    options = ("-comp_based_stats", 0, "-outfmt", "6 evalue score slen")
    printed = run_tool(
        "psiblast", "-in_pssm", new, "-subject", write_fasta(tmp_path / "db", sequences), *options
    )
    evalues, scores, lengths = np.array(printed.split(), float).reshape(-1, 3).T
    size = DatabaseSize(sum(map(len, sequences)), len(sequences))
    ours = as_psiblast_applies(made[0], "BLOSUM62", (11, 1)).log_evalue(scores, 65, lengths, size)
    assert np.exp(ours) == pytest.approx(evalues, rel=0.06)


@pytest.mark.tools("psiblast", "makeblastdb")
def test_a_saved_pssm_calibration_rewrites_its_own_search_and_no_other(family, tmp_path):
    saved, report, made = tmp_path / "saved", tmp_path / "report", []
    calibrate_file(
        DATA / "models" / "l35.asn.gz", new := tmp_path / "new", save=saved, each=made.append, **QUICK
    )
    run_tool("makeblastdb", "-in", family, "-dbtype", "prot")

    def rewritten(*options, status=0):
        run_tool("psiblast", "-db", family, "-comp_based_stats", 0, "-outfmt", 5, "-out", report, *options)
        return run_skerry("rewrite", report, "--calibration", saved, status=status)

    text = rewritten("-in_pssm", new).stdout
    tags = ("Hsp_score", "Hit_len", "Statistics_db-len", "Hsp_evalue")
    score, length, residues, evalue = (float(re.search(f"<{tag}>(.*)<", text)[1]) for tag in tags)
    expected = made[0].log_evalue(score, 65, length, DatabaseSize(residues, 8))
    assert math.log(evalue) == pytest.approx(expected, abs=0.01)
    assert "other gap costs" in rewritten("-in_pssm", new, "-gapopen", 9, "-gapextend", 2, status=1).stderr
    assert "one round" in rewritten("-in_pssm", new, "-num_iterations", 2, status=1).stderr
    assert "0 of the calibrations" in rewritten("-query", EXAMPLES / "gaga.fa", status=1).stderr


@pytest.mark.tools("psiblast")
@pytest.mark.parametrize(("matrix", "costs"), [("BLOSUM62", (9, 2)), ("PAM70", (10, 1))])
def test_a_checkpoints_gap_costs_are_those_it_was_made_with(matrix, costs, family, tmp_path):
    options = (
        "-matrix",
        matrix,
        "-gapopen",
        costs[0],
        "-gapextend",
        costs[1],
        "-out_pssm",
        tmp_path / "made",
    )
    run_tool("psiblast", "-in_msa", EXAMPLES / "l35.afa", "-subject", family, *options)
    [(_, model)] = models_of(tmp_path / "made")
    assert (model.gap_open[0], model.gap_extend[0]) == costs


@pytest.mark.slow
@pytest.mark.tools("pfscale")
def test_sh3_agrees_with_pfscale_at_the_cut_off():
    profile, decoys = (debian_file("pftools", name) for name in ("sh3.prf", "Calibration/window20.seq"))
    record = json.loads(run_skerry("calibrate", profile, "--decoys", decoys, "--json", "--tail", 2121).stdout)
    assert record["R1"] + record["R2"] * 462 == pytest.approx(1.0436 + 0.015935 * 462, abs=0.1)


@pytest.mark.tools("pfsearch")
def test_periodic_bias_is_seen_unasked_and_the_reversed_null_curbs_it(tmp_path):
    profile, sequences = debian_file("pftools", "coils.prf"), proteins(7000)
    settings = {
        "db": write_fasta(tmp_path / "db", sequences[::2]),
        "decoy_residues": 1,
        "workers": ONE_THREAD,
    }
    shuffled, cured = (
        calibrate_model(profile, nulls=[null], **settings) for null in ("window20", "reversed")
    )
    assert any("add `--null reversed`" in warning for warning in shuffled.warnings)
    [(_, model)] = models_of(profile)
    unseen = our_scores(model, [sequence[::-1] for sequence in sequences[1::2]])
    before, after = ((found.log_evalue(unseen, unseen.size) <= 0).sum() for found in (shuffled, cured))
    assert before > 20 and after < before / 4
