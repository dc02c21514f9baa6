import math
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pytest

from skerry.calibrate.models.comparing import calibrate_on
from skerry.calibrate.models.decoys import Database, Decoys
from skerry.calibrate.models.scanning import scan
from skerry.calibrate.models.tail import TailModel, choose_tail, fit_tail
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock, cut_into_windows


def descending(scores):
    return np.sort(scores)[::-1].astype(float)


def database(sequences, letters=None):
    letters = np.random.default_rng(0).integers(0, 20, (sequences, 20)) if letters is None else letters
    parts = np.array_split(letters.astype(np.uint8), 10)
    blocks = [SequenceBlock(part.ravel(), np.arange(len(part) + 1) * part.shape[1]) for part in parts]
    return Database("test", blocks, letters.size)


@dataclass
class Drawn(TailModel):
    """Scores a decoy by a distribution of its own, read as a function of the decoy's first letters."""

    quantile: object
    kind, unit, name, alphabet, length = "prosite", "points", "drawn", PROTEIN, 1

    def best(self, targets, floor):
        first = targets.letters[targets.offsets[:-1, None] + np.arange(6)]
        return self.quantile((first @ 20.0 ** -np.arange(1, 7)).clip(min=1e-9))


def exponential(chance):
    return 7 - np.log(chance) / 0.5


def calibrated(quantile, sequences, **options):
    return calibrate_on(
        Drawn(quantile), [Decoys(database(sequences), None, 1)], ONE_THREAD, **options
    ).calibration


@pytest.mark.parametrize("step", [0, 1, 5])
def test_the_slope_is_recovered_on_any_lattice(step):
    scores = np.random.default_rng(step).exponential(1 / 0.3, 50_000)
    tail = fit_tail(descending(scores // step * step if step else scores), np.ones(scores.size), 10_000)
    assert tail.lambda_ == pytest.approx(0.3, rel=0.03)
    assert tail.straight


def test_a_heavy_tail_is_narrowed_to_its_heavy_part():
    rng = np.random.default_rng(1)
    scores = descending(np.append(rng.exponential(1, 50_000), rng.exponential(30, 200)))
    assert choose_tail(scores, np.ones(scores.size), 2000, 100).lambda_ == pytest.approx(1 / 30, rel=0.25)


def test_equal_scores_are_refused():
    with pytest.raises(InputError, match="no tail"):
        fit_tail(np.full(500, 3.0), np.ones(500), 100)


def test_a_known_tail_is_recovered_within_its_errors_and_passes_its_check():
    found = calibrated(exponential, 60_000)
    assert abs(found.lambda_ - 0.5) < 3 * found.lambda_se < 0.05
    assert abs(found.mu - 7) < 3 * found.mu_se < 1
    assert found.provenance["check"][2] == {"expected": 100, "seen": pytest.approx(100, abs=30)}
    assert not found.warnings


def test_unreported_decoys_count_as_censored():
    def reported(chance):
        return np.where(chance < 0.1, exponential(chance), -np.inf)

    assert calibrated(reported, 60_000).mu == calibrated(exponential, 60_000).mu


def test_a_power_law_is_said_not_to_be_exponential():
    assert "not exponential" in calibrated(lambda chance: chance**-0.6, 60_000).warnings[0]


def test_few_decoys_are_warned_of_and_hardly_any_refused():
    assert any("400 decoys are too few" in warning for warning in calibrated(exponential, 400).warnings)
    with pytest.raises(InputError, match="too few"):
        calibrated(exponential, 20)


def test_the_check_is_not_passed_by_the_decoys_that_were_fitted():
    letters = np.random.default_rng(2).integers(0, 20, (40_000, 20))
    letters[::2, 0] = 0  # one half scores far higher than the other
    decoys = Decoys(database(0, letters), None, 1)
    found = calibrate_on(Drawn(exponential), [decoys], ONE_THREAD).calibration
    assert any("unseen decoys reach" in warning for warning in found.warnings)


@pytest.mark.slow
def test_the_most_cautious_null_is_kept_and_periodic_bias_is_told():
    letters = np.random.default_rng(3).integers(0, 20, (40_000, 20))
    letters[::51, -4:] = 0  # reversal brings these to the front together; shuffling does not
    real = database(0, letters)
    shuffled, reversal = (Decoys(real, null, 1, wanted=1) for null in (WINDOW20, Null("reversed")))
    alone = calibrate_on(Drawn(exponential), [shuffled], ONE_THREAD)
    assert any("add `--null reversed`" in warning for warning in alone.calibration.warnings)
    both = calibrate_on(Drawn(exponential), [shuffled, reversal], ONE_THREAD)
    assert both.calibration.provenance["null"] == "reversed"
    assert both.fits[1].cut_off > both.fits[0].cut_off == alone.fits[0].cut_off


@pytest.mark.slow
def test_a_large_scan_keeps_only_its_best_hits_and_all_of_those():
    real = database(200_000)
    found = scan(Drawn(exponential), Decoys(real, None, 1), -math.inf, ONE_THREAD)
    everything = descending(np.concatenate([Drawn(exponential).best(block, 0) for block in real.blocks]))
    assert found.decoys == 200_000 and 20_000 <= found.scores.size < 60_000
    assert found.scores.tolist() == everything[: found.scores.size].tolist()


def test_a_small_database_is_shuffled_afresh_but_reversed_once():
    real = database(100)
    shuffles = [
        portion.decoys().letters.tobytes() for portion in Decoys(real, WINDOW20, 1, wanted=6000).portions()
    ]
    assert len(set(shuffles)) == 30
    assert len(list(Decoys(real, Null("reversed"), 1).portions())) == 10


def test_a_long_model_gets_the_same_sequences_in_smaller_portions():
    real, model = database(5000), Drawn(exponential)
    model.length = model.task_cells // 1000
    portions = [portion.source for portion in model.portioned(Decoys(real, None, 1)).portions()]
    assert max(portion.letters.size for portion in portions) < 1500
    assert [*map(bytes, chain(*portions))] == [*map(bytes, chain(*real.blocks))]


def test_windows_cover_long_sequences_and_spare_short_ones():
    block = SequenceBlock.of(np.zeros(length, np.uint8) for length in (5, 199, 350))
    assert cut_into_windows(block, 100).lengths.tolist() == [5, 199, 116, 117, 117]
