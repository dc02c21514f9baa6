"""HMMER3 and HMMER2."""

from dataclasses import replace

from skerry.adapters.reports.settings import Program
from skerry.adapters.tools.tool import Tool, by_name

_SEARCH = Program("hmmsearch", "hmmer", "model")
UNNAMED = replace(_SEARCH, name="HMMER", scans=None)
"""Behind a table without its last comments, as those of version 3.0 are."""


class Hmmer(Tool):
    name = "HMMER"
    programs = by_name(
        _SEARCH,
        replace(_SEARCH, name="phmmer", builds_models=True),
        replace(_SEARCH, name="jackhmmer", iterated=True),
        replace(_SEARCH, name="nhmmer", counts="letters"),
        *(
            replace(_SEARCH, name=name, counts="models", scans=True)
            for name in ("hmmscan", "nhmmscan", "hmmpfam")
        ),
    )
    formats = (
        (rb"\s*# \w+ :: [^\n]*\n# HMMER 3", "text"),
        (rb"\s*(# +--- full sequence |# target name +accession |#\s+# Program: +\w*hmm)", "table"),
        (rb"\s*\S+( +\S+ +|\t-\t)(\S+[ \t]+){2,10}\d\S*[ \t]+-?\d+\.\d[ \t]+\d+\.\d[ \t]", "table"),
        (rb"\s*hmm(search|pfam) - search ", "version2"),
    )
    unreadable = (
        (
            rb"\s*# (Sequence|hit) scores\s+# ---",
            "this is HMMER's table for Pfam (--pfamtblout or --dfamtblout), which skerry does not read",
            "search with --domtblout or --tblout",
        ),
    )
    outdated = (
        (
            rb"\s*# \w+ :: [^\n]*\n# HMMER 3\.0([ab]|rc)\d",
            "this report is from a pre-release of HMMER 3.0, in a layout that skerry does not read",
            "search again with HMMER 3.0 or later",
        ),
    )
    size_options = "-Z"


TOOL = Hmmer()
