import gzip
import json

import pytest

from skerry.adapters.files import decoys
from skerry.adapters.files.decoys import shuffle_fasta
from skerry.adapters.files.fasta import read_batches, read_records
from skerry.calibrate import compare
from skerry.calibrate.nulls import Null
from skerry.calibrate.workers import Workers
from skerry.matrices import ScoringSystem
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from support import run_skerry

NULLS = ["scramble", "permutation", "window20", "reversed"]


@pytest.mark.parametrize("null", NULLS)
def test_headers_and_lengths_are_kept_on_any_thread_count(null, tmp_path):
    for threads in (1, 3):
        shuffle_fasta(PROTEIN_SAMPLE, tmp_path / f"{threads}.fa", null=Null(null), workers=Workers(threads))
    assert (tmp_path / "1.fa").read_bytes() == (tmp_path / "3.fa").read_bytes()
    for real, decoy in zip(read_records(PROTEIN_SAMPLE), read_records(tmp_path / "1.fa"), strict=True):
        assert (real.header, len(real.sequence)) == (decoy.header, len(decoy.sequence))
        assert real.sequence != decoy.sequence


@pytest.mark.parametrize("null", NULLS[:3])
def test_decoys_depend_on_the_seed_and_not_on_how_the_file_was_saved(null, tmp_path):
    text = ">a\n" + "MKVLAQWERTYHC" * 9 + "\n>b\nPLMNDE\n"
    (tmp_path / "a.fa").write_text(text)
    saved = gzip.compress(text.replace("QW", "q\nw").replace("\n", "\r\n").encode("utf-16"))
    expected = run_skerry("shuffle", tmp_path / "a.fa", "--null", null).stdout
    assert run_skerry("shuffle", "-", "--null", null, stdin=saved).stdout == expected
    assert run_skerry("shuffle", "-", "--null", null, "--seed", 0, stdin=saved).stdout != expected


def test_any_letters_and_header_bytes_pass_and_a_final_stop_stays_last():
    result = run_skerry(
        "shuffle", "-", "--null", "reversed", "--prefix", "rev_", stdin=b">\xe9 1\nJOU*ZB*\n>e\n"
    )
    assert result.stdout_bytes == b">rev_\xe9 1\nBZ*UOJ*\n>rev_e\n"


def decoys_one_by_one(text, null, tmp_path, monkeypatch):
    """With each sequence in a block of its own."""
    monkeypatch.setattr(decoys, "read_batches", lambda path: read_batches(path, 1))
    (path := tmp_path / "a.fa").write_text(text)
    assert len(list(decoys.read_batches(path))) == 2
    shuffle_fasta(path, path, null=Null(null))
    return [record.sequence for record in read_records(path)]


def test_scramble_draws_from_the_whole_database(tmp_path, monkeypatch):
    made = decoys_one_by_one(f">w\n{'W' * 3000}\n>k\n{'K' * 9000}\n", "scramble", tmp_path, monkeypatch)
    assert list(map(len, made)) == [3000, 9000]
    for decoy in made:
        assert set(decoy) == set(b"WK")
        assert decoy.count(b"W") / len(decoy) == pytest.approx(0.25, abs=0.03)


def test_equal_blocks_get_different_decoys(tmp_path, monkeypatch):
    first, second = decoys_one_by_one(f">a\n{PROTEIN.letters}\n" * 2, "window20", tmp_path, monkeypatch)
    assert first != second


def test_json_sums_up_a_shuffle_in_place(tmp_path):
    (path := tmp_path / "a.fa").write_text(f">a\n{PROTEIN.letters}\n>q\nQQQQ\n")
    result = run_skerry("shuffle", path, "-o", path, "--json")
    summary = {"schema": 1, "null": "window20", "seed": 1, "sequences": 2, "residues": 24, "unchanged": 1}
    assert json.loads(result.stdout) == summary
    assert "warning: decoys that equal" in result.stderr
    assert sorted(next(read_records(path)).sequence.decode()) == sorted(PROTEIN.letters)


def test_mistakes_leave_no_file(tmp_path):
    run_skerry("shuffle", "-", "--json", status=2)
    run_skerry("shuffle", "-", "--null", "window1", status=2)
    run_skerry("shuffle", "-", "--prefix", "a b", "-o", tmp_path / "out", stdin=">a\nMKV", status=1)
    result = run_skerry(
        "shuffle", "-", "--null", "scramble", "-o", tmp_path / "out", stdin=">a\nM?", status=1
    )
    assert "standard input, line 2" in result.stderr
    assert not list(tmp_path.iterdir())


def test_python_takes_a_null_by_its_name(tmp_path):
    protein = "MKVLAAGIVGLHRSWTEDNQPYFCMKVLAAGIVGLHRSWTEDNQPYFC"
    (tmp_path / "in.fa").write_text(f">a\n{protein}\n")
    scoring, made = ScoringSystem.named("BLOSUM62", 11, 1), []
    for null in ("window10", Null("window10"), "window20"):
        shuffle_fasta(tmp_path / "in.fa", tmp_path / "out.fa", null=null)
        result = compare(protein, protein[::-1] + protein[:9], scoring, null=null, shuffles=200)
        made.append(((tmp_path / "out.fa").read_text(), result.shuffled.tolist()))
    assert made[0] == made[1]
    assert made[0][0] != made[2][0]
    assert made[0][1] != made[2][1]
