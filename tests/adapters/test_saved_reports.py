"""Reports as people really save them."""

import bz2
import gzip
import lzma
import re

import pytest
import zstandard
from rewriting import ONE_SEARCH, SIZE, TABLE, changes, rewritten, sample, what_it_lacks

UNPACKED_AS_CLEAN = {
    "bom": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
    "old mac": lambda data: data.replace(b"\n", b"\r"),
}
KEPT_IN_THE_OUTPUT = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "crlf without the last": lambda data: data.replace(b"\n", b"\r\n").removesuffix(b"\r\n"),
    "no final newline": lambda data: data.removesuffix(b"\n"),
    "blank lines around": lambda data: b"\n\n" + data + b"\n\n",
    "latin-1": lambda data: data.replace(b" co", b" caf\xe9"),
    "twice": lambda data: data + data,
}


def clean(name):
    return rewritten(sample(name), *what_it_lacks(name)).stdout_bytes


def new_evalues(data, *options):
    return sorted((row["query"], row["target"], row["new_evalue"]) for row in changes(data, *options))


@pytest.mark.parametrize("name", ONE_SEARCH)
@pytest.mark.parametrize("way", UNPACKED_AS_CLEAN)
def test_packing_and_encoding_are_undone(name, way):
    assert rewritten(UNPACKED_AS_CLEAN[way](sample(name)), *what_it_lacks(name)).stdout_bytes == clean(name)


@pytest.mark.parametrize("name", ONE_SEARCH)
@pytest.mark.parametrize("way", KEPT_IN_THE_OUTPUT)
def test_other_habits_pass_through(name, way):
    save = KEPT_IN_THE_OUTPUT[way]
    assert rewritten(save(sample(name)), *what_it_lacks(name)).stdout_bytes == save(clean(name))


@pytest.mark.parametrize("line_end", [b"\n", b" \n"])
def test_text_survives_an_editor_that_trims_or_pads_lines(line_end):
    assert new_evalues(re.sub(rb" *\n", line_end, sample("blastp.txt"))) == new_evalues(sample("blastp.txt"))


def test_xml_on_one_line():
    assert new_evalues(re.sub(rb">\s+<", b"><", sample("blastp.xml"))) == new_evalues(sample("blastp.xml"))


def test_xml_that_declares_utf16_says_utf8_afterwards():
    declared = sample("blastp.xml").decode().replace('"1.0"?>', '"1.0" encoding="UTF-16"?>')
    assert rewritten(declared.encode("utf-16")).stdout.startswith('<?xml version="1.0" encoding="UTF-8"?>')


HEADER = (
    b"qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore score qlen slen\n"
)
SPREADSHEETS = {
    "header": lambda data: HEADER.replace(b" ", b"\t") + data,
    "semicolons and decimal commas": lambda data: data.replace(b"\t", b";").replace(b".", b","),
    "separator named": lambda data: b"sep=;\n" + data.replace(b"\t", b";"),
    "quotes": lambda data: re.sub(rb"[^\t\n]+", rb'"\g<0>"', data).replace(b"\t", b","),
    "capital exponents": lambda data: data.replace(b"e-", b"E-"),
    "empty column": lambda data: data.replace(b"\n", b"\t\n"),
    "empty rows": lambda data: data.replace(b"\n", b"\n" + b"\t" * 14 + b"\n"),
    "another delimiter": lambda data: data.replace(b"\t", b"@"),
    "sorted by target": lambda data: b"".join(
        sorted(data.splitlines(True), key=lambda row: row.split()[1][::-1])
    ),
}


@pytest.mark.parametrize("way", SPREADSHEETS)
def test_tables_from_spreadsheets(way):
    saved = SPREADSHEETS[way](sample("blastp.tsv"))
    assert new_evalues(saved, *TABLE, *SIZE) == new_evalues(sample("blastp.tsv"), *TABLE, *SIZE)
    if way not in ("sorted by target", "capital exponents"):
        assert rewritten(saved, *TABLE, *SIZE).stdout_bytes == SPREADSHEETS[way](clean("blastp.tsv"))


def test_a_header_row_names_the_columns():
    saved = SPREADSHEETS["header"](sample("blastp.tsv"))
    assert new_evalues(saved, "--program", "blastp", *SIZE) == new_evalues(
        sample("blastp.xml"), "--method", "formula"
    )


def test_scattered_rows_bring_a_warning():
    saved = SPREADSHEETS["sorted by target"](sample("blastp.tsv"))
    assert "are not together" in rewritten(saved, *TABLE, *SIZE).stderr


def test_a_title_may_hold_the_delimiter():
    titled = sample("blastp.csv").replace(b"\n", b",kinase, putative\n")
    options = ("--program", "blastp", "--columns", "std score qlen slen stitle", *SIZE)
    assert rewritten(titled, *options).stdout_bytes == clean("blastp.csv").replace(
        b"\n", b",kinase, putative\n"
    )


def test_rows_that_the_user_took_out_of_a_commented_table_are_not_missed():
    filtered = b"".join(row for row in sample("blastp.commented.tsv").splitlines(True) if b"_35" not in row)
    assert len(changes(filtered, *SIZE)) == 6


def test_an_empty_report_stays_empty():
    done = rewritten(b"")
    assert (done.stdout, done.stderr) == ("", "skerry: there is no hit to rewrite\n")
