"""`skerry explain`."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from skerry.adapters.cli.rewrite_options import job_options, old_size_options
from skerry.adapters.cli.run_options import Count, Run

if TYPE_CHECKING:
    from skerry.adapters.rewrite.explain import Explanation, Working

_MEANINGS = {
    "score": "S",
    "query_length": "m; in codons if translated",
    "target_length": "n",
    "db_residues": "D",
    "db_seqs": "N",
    "length_adjustment": "L; the space is (m - L)(D - N L)",
    "mean_span": "u, the letters that a chance alignment of score S covers",
    "span_variance": "v",
    "span_covariance": "c",
    "area": "g(m) g(n) + c F(m) F(n); the space is area D / n",
    "share": "the part of chance hits that sum statistics allot to a set of this size",
    "frames": "E is multiplied by this",
    "held_at": "the tool's E, below which --method auto does not go",
    "size_factor": "the printed E is multiplied by this",
    "linked_hsps": "HSPs that share this E",
    "sum_nats": "lambda S - ln K, summed over them",
    "pair_area": "(m - L)(n - L)",
    "window": "letters within which the next HSP starts",
    "shuffles": "none for a hit that is beyond doubt without its repeats",
    "shuffled_mean": "of the shuffles' scores",
    "shuffled_sd": "of the shuffles' scores",
    "standard_nats": "lambda S - ln(K area), with the parameters of random sequences",
    "shift": "how many nats higher the shuffles score",
    "stretch": "how much wider they spread",
    "repeats": "nats taken off, as the score without repeats shows less",
    "leaning": "nats given back, as the score without repeats shows more",
    "regions": "stretches like the shuffled one, over all strands and frames",
    "repeat_score": "the part of S that comes from repeats",
    "p_value": "P, the chance that one unrelated pair like this does as well",
    "targets": "N, or D / n for DNA",
    "rho": "x = lambda (S - rho ln n - mu)",
    "x": "bits ln 2 - ln(m n); P = 1 - exp(-exp(-x))",
    "tau": "P = exp(-lambda (S - tau)), at most 1",
    "Z": "the sequences, models or windows searched; E = Z P",
    "i_evalue": "Z times the P of the domain's score",
    "domZ": "the targets reported",
    "c_evalue": "domZ times the P of the domain's score",
    "normalised": "R1 + R2 S; E = D 10^-normalised",
}
_SET_FORMULA = "(chance sets in the pair, by Karlin and Altschul 1993) space / pair_area"
_PAIR_NOTE = """
For the pair, nats = (standard_nats - shift - 0.5772) / stretch + 0.5772 - repeats + leaning, and
x = regions exp(-nats). P = 1 - exp(-x). E = targets P, or targets x in a database of DNA."""
_AREA_NOTE = "for a length x and z = (x - u) / sqrt(v): F(x) = Phi(z), g(x) = (x - u) Phi(z) + sqrt(v) phi(z)"


@click.command("explain")
@click.argument("report")
@click.argument("query_id", metavar="[QUERY", required=False)
@click.argument("target_id", metavar="[TARGET]]", required=False)
@click.option("--hsp", type=Count(min=1), default=1, metavar="N", help="Which HSP.  [default: 1]")
@job_options
@old_size_options
def command(
    report: str, query_id: str | None, target_id: str | None, hsp: int, run: Run, options: dict[str, Any]
) -> None:
    """Show every term behind one E-value, the search tool's and skerry's.

    \b
      skerry explain hits.xml
      skerry explain hits.xml Q08605 Q17IE8 --query queries.fa --db proteins.fa

    Name the query and the target by ID or accession; by default it is the first hit.
    """
    from skerry.adapters.files.writing import open_output
    from skerry.adapters.rewrite.explain import explain_hit

    found = explain_hit(report, query_id, target_id, hsp=hsp, **options)
    with open_output(run.output) as stream:
        stream.write(((json.dumps(_record(found)) if run.json else "\n".join(_lines(found))) + "\n").encode())


def _record(found: "Explanation") -> dict[str, Any]:
    record = {"schema": 1, **asdict(found)}
    for working in (record["tool"], record["skerry"]):
        log = working.pop("log_evalue")
        working["evalue"] = None if log is None else math.exp(log)
        working["log10_evalue"] = None if log in (None, -math.inf) else log / math.log(10)
    return record


def _lines(found: "Explanation") -> Iterator[str]:
    bits = "" if found.printed_bits is None else f", {found.printed_bits:g} bits"
    yield f"{found.query} against {found.target}, HSP {found.hsp}"
    if found.printed_evalue is None:
        yield "The report gives no E-value."
    else:
        yield f"The report says E = {found.printed_evalue:g}{bits}."
    yield from _working(f"As {found.tool.method} works it out", found.tool)
    yield from _working(f"By skerry's method {found.skerry.method}", found.skerry)
    if "area" in {*found.tool.terms, *found.skerry.terms}:
        yield f"\nIn the area, {_AREA_NOTE}."
    if "standard_nats" in found.skerry.terms:
        yield _PAIR_NOTE


def _working(title: str, working: "Working") -> Iterator[str]:
    from skerry.adapters.rewrite.changes.table import evalue_text, number_text

    yield f"\n{title}:"
    terms = working.terms
    for name, value in terms.items():
        yield f"  {name:<19}{number_text(value):<14}{_MEANINGS.get(name, '')}".rstrip()
    if working.log_evalue is not None:
        formula = _SET_FORMULA if "sum_nats" in terms else "K space exp(-lambda S)"
        formula += " / share" * ("share" in terms) + " frames" * ("frames" in terms)
        shown = "space" in terms and not {"uncorrected_evalue", "held_at"} & set(terms)
        yield f"  {'E':<19}{evalue_text(working.log_evalue):<14}{formula * shown}".rstrip()
    if working.note:
        yield f"  ({working.note})"
