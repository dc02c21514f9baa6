"""pyhmmer's and SearchIO's hits to models must get what the command line gives for the report."""

import numpy as np
import pyhmmer
import pytest
from Bio import SearchIO
from pyhmmer.easel import Alphabet, SequenceFile, TextSequence
from pyhmmer.plan7 import Background, Builder, HMMFile

from skerry.adapters.files.calibration_files import load_calibrations
from skerry.adapters.objects.hmmer import top_hits_evalues
from skerry.adapters.objects.search_results import rewrite_searchio
from skerry.adapters.rewrite.engine import rewrite_report
from skerry.matrices.errors import InputError
from support import DATA, ROOT, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
MODEL, PROTEINS = EXAMPLES / "l35.hmm", EXAMPLES / "proteins.fa"
UNFILTERED = {"F1": 1, "F2": 1, "F3": 1, "bias_filter": False, "cpus": 1}


@pytest.fixture(scope="module")
def hmm():
    with HMMFile(MODEL) as models:
        return models.read()


@pytest.fixture(scope="module")
def proteins():
    with SequenceFile(PROTEINS, digital=True) as sequences:
        return sequences.read_block()


@pytest.fixture(scope="module")
def hits(hmm, proteins):
    [found] = pyhmmer.hmmsearch([hmm], proteins, **UNFILTERED)
    assert len(found.reported) > 3
    return found


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    run_skerry("calibrate", MODEL, "--db", PROTEINS, "--save", folder / "l35.json", "-o", folder / "l35.hmm")
    return folder / "l35.json"


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def test_the_models_own_statistics_give_pyhmmers_evalues_back(hmm, hits):
    new = top_hits_evalues(hits, method="tool", model=hmm, db_seqs=10 * hits.Z)
    assert new.evalue == close([10 * hit.evalue for hit in hits], 1e-3)
    for domains, hit in zip(new.domain_evalues, hits, strict=True):
        assert domains == close([10 * domain.i_evalue for domain in hit.domains], 1e-3)


@pytest.mark.slow
def test_top_hits_are_calibrated_as_the_command_does_it(tmp_path, hits, proteins, saved):
    with (tmp_path / "hits.tbl").open("wb") as table:
        hits.write(table)
    options = ["--program", "hmmsearch", "--calibration", saved, "--db", PROTEINS, "--keep-order"]
    lines = run_skerry("rewrite", tmp_path / "hits.tbl", *options).stdout.splitlines()
    printed = [float(line.split()[4]) for line in lines if not line.startswith("#")]
    new = top_hits_evalues(hits, db=proteins)
    # The table rounds scores to a tenth of a bit, and E-values to two digits.
    assert new.evalue[[hit.reported for hit in hits]] == close(printed, 0.1)
    assert new.evalue == close(top_hits_evalues(hits, calibrations=load_calibrations(saved)).evalue, 1e-6)
    assert new.evalue != close([hit.evalue for hit in hits], 0.1)


def test_a_scan_counts_models_and_needs_them(hmm, hits, proteins):
    [scanned] = pyhmmer.hmmscan(
        [next(p for p in proteins if p.name == hits[0].name)], [hmm], Z=50, **UNFILTERED
    )
    assert top_hits_evalues(scanned, method="tool", model=[hmm]).evalue == close([scanned[0].evalue], 1e-3)
    with pytest.raises(InputError, match="--model"):
        top_hits_evalues(scanned)


@pytest.mark.parametrize("options", [{}, {"Z": 5}, {"strand": "watson"}])
def test_long_targets_count_letters(options):
    dna, rng = Alphabet.dna(), np.random.default_rng(1)
    gene, flank = ("".join(rng.choice(list("ACGT"), size)) for size in (80, 5000))
    hmm, _, _ = Builder(dna).build(TextSequence(name="q", sequence=gene).digitize(dna), Background(dna))
    genome = TextSequence(name="t", sequence=flank + gene[:50] + flank).digitize(dna)
    [found] = pyhmmer.nhmmer([hmm], [genome], cpus=1, **options)
    new = top_hits_evalues(found, method="tool", model=hmm)
    assert new.evalue == close([hit.evalue for hit in found], 0.02)


def numbers(results):
    names = ("evalue", "evalue_cond", "is_included")
    items = [item for result in results for hit in result for item in (hit, *hit)]
    return [float(getattr(item, name)) for item in items for name in names if hasattr(item, name)]


@pytest.mark.tools("hmmsearch")
@pytest.mark.parametrize(
    ("flag", "style"),
    [("-o", "hmmer3-text"), ("--tblout", "hmmer3-tab"), ("--domtblout", "hmmsearch3-domtab")],
)
def test_searchio_results_of_hmmer(tmp_path, saved, flag, style):
    report, out = tmp_path / "hits", tmp_path / "out"
    run_tool("hmmsearch", "--max", "--domE", 1e9, flag, report, MODEL, PROTEINS)
    run_skerry("rewrite", report, "--calibration", saved, "--db-seqs", 1000, "--evalue", 20, "-o", out)
    given, expected = (list(SearchIO.parse(path, style)) for path in (report, out))
    options = {"calibrations": load_calibrations(saved), "db_seqs": 1000, "evalue": 20}
    results = rewrite_searchio(given, program="hmmsearch", **options)
    assert results[0].hit_keys == expected[0].hit_keys != given[0].hit_keys
    assert numbers(results) == close(numbers(expected), 0.05)


@pytest.mark.parametrize("old", [{}, {"old_db_seqs": 60}, {"old_db_seqs": 600}])
def test_a_searchio_table_of_domains_is_resized_as_its_file_is(tmp_path, old):
    report, style = DATA / "tools" / "hmmsearch.dom", "hmmsearch3-domtab"
    rewrite_report(report, tmp_path / "out", db_seqs=1e6, **old)
    results = rewrite_searchio(SearchIO.parse(report, style), program="hmmsearch", db_seqs=1e6, **old)
    assert numbers(results) == close(numbers(SearchIO.parse(tmp_path / "out", style)), 0.05)


def test_a_searchio_table_of_hmmer_needs_its_program(tmp_path, hits):
    with (tmp_path / "hits.tbl").open("wb") as table:
        hits.write(table)
    with pytest.raises(InputError, match="program="):
        rewrite_searchio(SearchIO.read(tmp_path / "hits.tbl", "hmmer3-tab"), db_seqs=100)
