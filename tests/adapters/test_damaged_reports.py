"""A damaged report gives a right answer or a clear error, and hostile XML does nothing."""

import re

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from rewriting import ALL_SAMPLES, ONE_SEARCH, SIZE, TABLE, ncbi_file, rewritten, sample, what_it_lacks

from skerry.adapters.cli.main import skerry
from skerry.adapters.reports import source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

few = settings(max_examples=12)
ODD_NUMBERS = [b"", b"0", b"-1", b"0.5", b"999999", b"9" * 25, b"1e308", b"1e-320", b"nan", b"inf"]


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    """Rewrite by a given calibration, so that damaged scores start no simulation."""
    folder = tmp_path_factory.mktemp("damaged")
    output, calibration = folder / "output", ncbi_file(folder, lambda_=0.25)

    def attempt(name, data):
        """Return the new E-value of each row and the messages, or None after a clear error."""
        output.unlink(missing_ok=True)
        options = ["-o", output, "--table", "-", "--calibration", calibration, "-q", *what_it_lacks(name)]
        done = CliRunner().invoke(skerry, ["rewrite", "-", *map(str, options)], data, catch_exceptions=False)
        if done.exit_code:
            assert (done.exit_code, output.exists()) == (1, False)
            assert re.search(r"^error: standard input", done.stderr, re.M)
            return None
        rewritten(output.read_bytes(), "--method", "tool", *what_it_lacks(name)[:4])
        return [row.split("\t")[4] for row in done.stdout.splitlines()[1:]], done.stderr

    return attempt


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL_SAMPLES)
@few
@given(data=st.data())
def test_a_cut_report_is_refused_or_right(name, attempt, data):
    whole = sample(name)
    cut = whole[: data.draw(st.integers(1, len(whole) - 1))]
    if not (answer := attempt(name, cut)):
        return
    (evalues, messages), (expected, _) = answer, attempt(name, whole)
    if not name.endswith("sv"):
        assert evalues == expected
    assert evalues == expected[: len(evalues)] or "cut short" in messages


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL_SAMPLES)
@few
@given(data=st.data())
def test_lost_repeated_and_garbled_lines_never_crash(name, attempt, data):
    lines = sample(name).splitlines(True)
    places = st.integers(0, len(lines) - 1)
    at, other = data.draw(places), data.draw(places)
    column = data.draw(st.integers(0, len(lines[at]) - 1))
    garbled = lines[at][:column] + data.draw(st.binary(max_size=3)) + lines[at][column + 1 :]
    lines[at] = data.draw(st.sampled_from([b"", lines[other], lines[at] + lines[other], garbled]))
    attempt(name, b"".join(lines))


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL_SAMPLES)
@few
@given(data=st.data())
def test_absurd_numbers_never_crash(name, attempt, data):
    whole = sample(name)
    start, end = data.draw(st.sampled_from([match.span() for match in re.finditer(rb"\b\d[\d.e-]*", whole)]))
    if answer := attempt(name, whole[:start] + data.draw(st.sampled_from(ODD_NUMBERS)) + whole[end:]):
        assert not {"nan", "inf", ""} & set(answer[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ONE_SEARCH)
@few
@given(score=st.integers(1, 999).filter(lambda score: abs(score - 77) > 1))
def test_a_damaged_score_never_passes_in_silence(name, attempt, score):
    damaged, count = re.subn(rb"((?:score\W+|\(|34\.3\W))77\b", rb"\g<1>%d" % score, sample(name))
    assert count == 1
    answer = attempt(name, damaged)
    assert answer is None or "may be damaged" in answer[1]


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("blastp.xml", b"</Iteration>\n"),
        ("blastp.json", b"},\n"),
        ("blastp.txt", b"Effective search space used: "),
        ("blastp.commented.tsv", b"# 3 hits found\n"),
        ("blastp.commented.tsv", b"# Database: protein\n"),
        ("blastp.commented.tsv", b"82\t147\n"),
        ("blastp.tsv", b"356\t82\t8"),
    ],
)
def test_a_cut_is_called_a_cut(name, ending):
    cut = sample(name)[: sample(name).index(ending) + len(ending)]
    assert "unfinished" in rewritten(cut, *what_it_lacks(name), status=1).stderr


def test_a_bit_score_cut_short_is_not_taken_for_a_weak_hit():
    row = b"q\tt\t81.707\t82\t15\t0\t1\t82\t1\t82\t1.57e-49\t14"
    assert "unfinished" in rewritten(row, "--method", "tool", status=1).stderr


def with_doctype(declarations, description):
    body = sample("blastp.xml").split(b"\n", 2)[2].replace(b"<Hit_def>", b"<Hit_def>" + description)
    return b'<?xml version="1.0"?>\n<!DOCTYPE BlastOutput ' + declarations + b">\n" + body


def test_entities_are_refused_and_no_file_is_read(tmp_path):
    other = tmp_path / "other.dtd"
    other.write_text('<!ENTITY word "expanded">')
    address = other.as_uri().encode()
    doubling = b"".join(b'<!ENTITY e%d "&e%d;&e%d;">' % (at + 1, at, at) for at in range(40))
    for declarations in (
        b'[<!ENTITY e0 "ha">' + doubling + b"]",
        b'[<!ENTITY e40 SYSTEM "%s">]' % address,
        b'[<!ENTITY %% outer SYSTEM "%s"> %%outer;]' % address,
    ):
        assert "declares an entity" in rewritten(with_doctype(declarations, b"&e40;"), status=1).stderr
    done = rewritten(with_doctype(b'SYSTEM "%s"' % address, b"&word;"))
    assert "&word;" in done.stdout
    assert "expanded" not in done.stdout


def test_tags_in_comments_and_cdata_are_text():
    hidden = b"<!-- <Hsp_evalue>1</Hsp_evalue> --><![CDATA[</Hit><Hsp_score>5</Hsp_score>]]></Hit_def>"

    def hide(data):
        return data.replace(b"</Hit_def>", hidden)

    assert rewritten(hide(sample("blastp.xml"))).stdout_bytes == hide(
        rewritten(sample("blastp.xml")).stdout_bytes
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"<BlastOutput>" + b"<a>" * 100_000, "nest deeper"),
        (b'{"BlastOutput2": ' + b"[" * 100_000, "nests too deeply"),
        (b"<html><body>Error</body></html>", "web page"),
        (b"<svg></svg>", "not the start of a BLAST report"),
        (b'{"schema": 1}', "--calibration"),
        (b"@HD\tVN:1.2\n", "SAM"),
        (b"Blast4-archive ::= {", "blast_formatter"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_report_is_named(data, cause):
    assert cause in rewritten(data, status=1).stderr


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(source, "LONGEST_LINE", 1 << 20)
    assert "longer than the limit" in rewritten(b"x" * (5 << 20), *TABLE, *SIZE, status=1).stderr


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        # Two losses that hid each other: a hit went unseen, and its text moved with another's.
        ("tblastn.txt", {b'"quoted"\n\nLength=81': b"", b"5e-05\n Identities = 23/53": b"5e-05,"}),
        ("blastp.txt", {b"Expect = 0.24": b"Expect = 1e308"}),
        ("blastp.tsv", {b"\t84\t97": b"\t84\t0"}),
    ],
)
def test_what_fuzzing_found_is_refused(name, edits, attempt):
    data = sample(name)
    for old, new in edits.items():
        assert old in data
        data = data.replace(old, new)
    assert attempt(name, data) is None
