"""Every format of one real search must give the audit that its plainest table plainly shows."""

import pytest

from skerry.adapters.commands.audit.auditing import audit_report
from skerry.matrices.errors import InputError
from support import ROOT, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    """Two queries that have false hits and one that has none, and their decoys."""
    folder = tmp_path_factory.mktemp("search")
    (folder / "queries.fa").write_text((EXAMPLES / "queries.fa").read_text() + ">none\nWWWWWCWWWW\n")
    run_skerry("shuffle", EXAMPLES / "proteins.fa", "--prefix", "decoy_", "-o", folder / "decoys.fa")
    return folder / "queries.fa", folder / "decoys.fa"


def assert_audits(table, threshold, *, whole=(), bare=(), columns=(0, 1, 10)):
    """`whole` reports list every query, and `bare` ones, the table among them, only those with hits."""
    lines = [line.split() for line in table.read_text().splitlines() if not line.startswith("#")]
    rows = [[cells[column] for column in columns] for cells in lines]
    pairs = {(query, target) for query, target, evalue in rows if float(evalue) <= threshold}
    assert 0 < len(pairs) < len(rows)
    for report in (table, *bare, *whole):
        result = audit_report(report, queries=None if report in whole else 3, thresholds=[threshold])
        [tally] = result.assessment.tallies
        assert (tally.hits.seen, tally.hits.expected) == (
            len(pairs),
            pytest.approx(3 * threshold, rel=1e-6),
        ), report
    for report in (table, *bare):
        with pytest.raises(InputError, match="number of queries is unknown"):
            audit_report(report)


@pytest.mark.tools("blastp")
def test_blast(tmp_path, search):
    reports = {style: tmp_path / f"{style}.out" for style in (0, 5, 6, 7, 10, 15, 16)}
    for style, report in reports.items():
        options = ["-comp_based_stats", 0, "-evalue", 0.01, "-outfmt", style, "-out", report]
        run_tool("blastp", "-query", search[0], "-subject", search[1], *options)
    # Text has one digit, so the threshold lies where rounding moves no hit across it.
    assert_audits(reports.pop(6), 1.5e-6, bare=[reports.pop(10)], whole=list(reports.values()))


@pytest.mark.tools("ssearch36")
def test_fasta(tmp_path, search):
    reports = {style: tmp_path / f"{style}.out" for style in ("8", "8C", "8CBlr", "0", "9", "10")}
    for style, report in reports.items():
        # With -z 3 the statistics rest on no shuffles, and so are the same in each run.
        options = ["-q", "-T", 1, "-E", 0.5, "-z", 3, "-Z", 1000, "-m", style]
        report.write_text(run_tool("ssearch36", *options, *search))
    assert_audits(reports.pop("8"), 1e-5, whole=list(reports.values()))


@pytest.mark.tools("phmmer")
def test_hmmer(tmp_path, search):
    text, table, domains = (tmp_path / name for name in ("text", "table", "domains"))
    outputs = ["-o", text, "--tblout", table, "--domtblout", domains]
    run_tool("phmmer", "--cpu", 0, "--nobias", "--nonull2", "-E", 0.01, *outputs, *search)
    assert_audits(table, 1e-6, columns=(2, 0, 4), bare=[domains], whole=[text])


@pytest.mark.tools("diamond")
def test_diamond(tmp_path, search):
    options = [
        "--ultra-sensitive",
        "--masking",
        0,
        "--comp-based-stats",
        0,
        "-e",
        0.01,
        "-k",
        0,
        "--threads",
        1,
    ]
    run_tool("diamond", "blastp", "-q", search[0], "-d", search[1], *options, "-o", tmp_path / "hits")
    assert_audits(tmp_path / "hits", 1e-6)


@pytest.mark.tools("mmseqs")
def test_mmseqs(tmp_path, search):
    options = ["--mask", 0, "--comp-bias-corr", 0, "-e", 0.01, "--threads", 1, "--exhaustive-search", 1]
    run_tool("mmseqs", "easy-search", *search, tmp_path / "hits", tmp_path / "scratch", *options)
    assert_audits(tmp_path / "hits", 1e-6)
