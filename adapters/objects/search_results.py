"""The results of `Bio.SearchIO`, which are written out as a report again, with a row for each HSP."""

import math
from collections.abc import Iterable, Iterator
from copy import deepcopy
from io import StringIO
from itertools import islice
from typing import Any

from skerry.adapters.objects.hmmer import revise_model_results
from skerry.adapters.objects.running import (
    Row,
    arrange_hits,
    in_order,
    new_rows,
    new_statistics,
    revised_report,
    run_in_memory,
)
from skerry.adapters.reports.settings import Program
from skerry.adapters.rewrite.options import takes_options
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.registry import program_named
from skerry.matrices.errors import InputError

_SHOWN_NAME = "the SearchIO results"

_UNNAMED = "<unknown program>"
_RAW_SCORES = ("bitscore_raw", "sw_score", "opt_score")  # BLAST's, and FASTA's


@takes_options
def rewrite_searchio(results: Any, **options: Any) -> Any:
    """Return a copy of `Bio.SearchIO` results with true E-values, and their hits in the new order.

    Parameters
    ----------
    results
        A `QueryResult`, which gives one back; or several from one search, which give a list. They
        may come from BLAST's XML or tables, FASTA's `-m 10`, or HMMER.
    **options
        Those of `rewrite`, less its outputs. `query` and `db` may be `SeqRecord`s, or a dict of them.
        SearchIO drops some settings, which must be given again: `program` for a bare table,
        `matrix` and `gap_costs` for FASTA, and `db_seqs` for HMMER.

    Examples
    --------
    >>> rewrite_searchio(SearchIO.parse("hits.xml", "blast-xml"), method="formula")  # doctest: +SKIP
    """
    from Bio.SearchIO import QueryResult

    single = isinstance(results, QueryResult)
    given = [results] if single or not isinstance(results, Iterable) else list(results)
    if not all(isinstance(result, QueryResult) for result in given):
        raise InputError("these are not QueryResults", hint="read the report with Bio.SearchIO.parse")
    copies = deepcopy(given)
    if any(copies):
        program = _program_of(copies, options.get("program"))
        with run_in_memory({**options, "program": program and program.name}) as run:
            if program and program.scores == "model":
                revise_model_results(copies, program, run)
            else:
                _revise_pairwise(copies, run)
    return copies[0] if single else copies


def _revise_pairwise(results: list[Any], run: Run) -> None:
    results = [result for result in results if result or hasattr(result, "stat_lambda")]
    from_xml = all(hasattr(result, "stat_lambda") and hasattr(result, "blast_id") for result in results)
    parts = list(revised_report(_as_xml(results) if from_xml else _as_table(results, run), _SHOWN_NAME, run))
    rows = new_rows(parts)
    for result in results:
        arrange_hits(result, [_revise_hit(hit, rows, run) for hit in result])
    if from_xml:
        for result, statistics in zip(results, new_statistics(parts), strict=True):
            for name, value in statistics.items():
                setattr(result, "stat_" + name.replace("-", "_"), value)


def _revise_hit(hit: Any, rows: Iterator[Row], run: Run) -> float:
    """Return its rank. A hit that FASTA only lists has no E-value in SearchIO, and goes last."""
    hsps = _judged_hsps(hit)
    if not hsps:
        return math.inf if run.options.evalue is None else -1
    own = list(islice(rows, len(hsps)))
    for hsp, row in zip(hsps, own, strict=True):
        hsp.evalue = row.evalue
        if hasattr(hsp, "bitscore"):
            hsp.bitscore = row.bits
    if kept := in_order(hsps, [row.rank for row in own]):
        hit[:] = kept
    return own[0].hit_rank


def _program_of(results: list[Any], given: str | None) -> Program | None:
    """The user may know better: BLAST calls every DNA search blastn."""
    stated = {result.program for result in results} - {_UNNAMED}
    if len(stated) > 1:
        raise InputError(f"the results come from {' and '.join(sorted(stated))}", hint="give each on its own")
    if name := given or next(iter(stated), None):
        return program_named(name)
    if any(hasattr(hit, "evalue") for result in results for hit in result):
        raise InputError("the results do not name their program", hint='give it, such as program="hmmsearch"')
    return None


def _judged_hsps(hit: Any) -> list[Any]:
    return [hsp for hsp in hit if hasattr(hsp, "evalue")]


def _as_xml(results: list[Any]) -> bytes:
    from Bio import SearchIO

    text = StringIO()
    SearchIO.write(results, text, "blast-xml")
    return text.getvalue().encode()


def _as_table(results: list[Any], run: Run) -> bytes:
    """With a row of headings, and those columns that every HSP can fill."""
    program = run.options.hints.program
    if program and program.tool == "fasta" and not (run.options.matrix and run.options.gap_costs):
        raise InputError(
            "SearchIO does not keep the scores of a FASTA search",
            hint='give them, such as matrix="BL50", gap_costs=(10, 2); or rewrite the report itself',
        )
    rows = [_cells(result, hit, hsp) for result in results for hit in result for hsp in _judged_hsps(hit)]
    if not rows:
        raise InputError("no HSP has an E-value", hint="give the results of BLAST, FASTA or HMMER")
    columns = [name for name in rows[0] if all(row[name] is not None for row in rows)]
    lines = [columns, *([str(row[name]) for name in columns] for row in rows)]
    return "".join("\t".join(cells) + "\n" for cells in lines).encode()


def _cells(result: Any, hit: Any, hsp: Any) -> dict[str, Any]:
    (qstart, qend), (sstart, send) = _ends(hsp, "query"), _ends(hsp, "hit")
    return {
        "qseqid": result.id,
        "sseqid": hit.id,
        "qlen": getattr(result, "seq_len", None),
        "slen": getattr(hit, "seq_len", None),
        "length": getattr(hsp, "aln_span", None),
        **{"qstart": qstart, "qend": qend, "sstart": sstart, "send": send},
        "qseq": hsp.query and str(hsp.query.seq),
        "sseq": hsp.hit and str(hsp.hit.seq),
        "evalue": hsp.evalue,
        "bitscore": getattr(hsp, "bitscore", None),
        "score": next((getattr(hsp, name) for name in _RAW_SCORES if hasattr(hsp, name)), None),
    }


def _ends(hsp: Any, side: str) -> tuple[int | None, int | None]:
    """From 1, ends included, and backwards on the reverse strand."""
    start, end, strand = (getattr(hsp[0], f"{side}_{name}") for name in ("start", "end", "strand"))
    if start is None or end is None:
        return None, None
    return (end, start + 1) if strand == -1 else (start + 1, end)
