"""`skerry explain`."""

import json
import math
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from skerry.adapters.cli.rewrite_options import job_options, old_size_options
from skerry.adapters.cli.run_options import Count, Run

if TYPE_CHECKING:
    from skerry.adapters.rewrite.explain import Explanation, Working

_MEANINGS = {
    "score": "S, the raw score",
    "lambda": "how fast chance hits get rarer as the score rises",
    "K": "scales the number of chance hits",
    "query_length": "m; in codons if translated",
    "target_length": "n",
    "db_residues": "D, the letters in the database",
    "db_seqs": "N, the sequences in the database",
    "length_adjustment": "L, the end of each sequence where no alignment has room to start",
    "mean_span": "u, the letters that a chance alignment of this score covers",
    "span_variance": "v, how much that length varies",
    "span_covariance": "c, how closely it agrees between the two sequences",
    "area": "the places in this pair where such an alignment could start",
    "space": "those places in the whole search",
    "share": "the part of chance hits that BLAST allots to linked sets of this size",
    "frames": "strands or reading frames; E is multiplied by this",
    "held_at": "the tool's E, below which --method auto does not go",
    "size_factor": "the printed E is multiplied by this",
    "linked_hsps": "alignments that share this E",
    "sum_nats": "their evidence, added up",
    "pair_area": "the places in this pair where an alignment could start",
    "window": "letters within which the next alignment starts",
    "shuffles": "none for a hit that is beyond doubt without its repeats",
    "shuffled_mean": "what the shuffles score on average",
    "shuffled_sd": "and their standard deviation",
    "standard_nats": "the evidence if both sequences were random; a nat is 1.44 bits",
    "shift": "evidence taken off, as shuffles outscore random sequences; stop codons give some back",
    "stretch": "what is left is divided by this, as they also vary more",
    "repeats": "evidence taken off, as the hit is weaker without its repeats",
    "leaning": "evidence added, as the hit holds up without its repeats",
    "regions": "stretches like the shuffled one, over all strands and frames",
    "repeat_score": "the part of the score that comes from repeats",
    "p_value": "P, the chance that one unrelated pair like this does as well",
    "targets": "how many such targets the database holds",
    "rho": "how fast chance scores grow with the target's length",
    "x": "the score, after allowing for lengths",
    "tau": "the score from which chance hits get rarer",
    "Z": "the sequences, models or windows searched; E is Z times P",
    "i_evalue": "the domain's E, among all that was searched",
    "domZ": "the targets reported",
    "c_evalue": "the domain's E, among those targets",
    "normalised": "the profile's normalised score; each unit makes E ten times smaller",
}

_FORMULAS = {
    "length_adjustment": "space = (m - L)(D - N L)",
    "area": "space = area D / n, and area = g(m) g(n) + c F(m) F(n), where for a length x and\n"
    "    z = (x - u) / sqrt(v), F(x) = Phi(z) and g(x) = (x - u) Phi(z) + sqrt(v) phi(z)",
    "sum_nats": "sum_nats adds up lambda S - ln K, and pair_area = (m - L)(n - L)",
    "standard_nats": "standard_nats = lambda S - ln(K area), with the lambda and K of random sequences\n"
    "  nats = (standard_nats - shift - 0.5772) / stretch + 0.5772 - repeats + leaning\n"
    "  x = regions exp(-nats), and P = 1 - exp(-x); E = targets P, or targets x in a database of DNA",
    "rho": "x = lambda (S - rho ln n - mu)",
    "x": "P = 1 - exp(-exp(-x)); from bits, x = bits ln 2 - ln(m n)",
    "tau": "P = exp(-lambda (S - tau)), at most 1",
    "normalised": "normalised = R1 + R2 S, and E = D 10^-normalised",
}
"""Each is shown if the term of its name is."""

_SIGNIFICANT, _BORDERLINE = 0.001, 0.1

_SET_FORMULA = "(chance sets in the pair, by Karlin and Altschul 1993) space / pair_area"


@click.command("explain")
@click.argument("report")
@click.argument("query_id", metavar="[QUERY", required=False)
@click.argument("target_id", metavar="[TARGET]]", required=False)
@click.option(
    "--hsp", type=Count(min=1), default=1, metavar="N", help="Which of the hit's alignments.  [default: 1]"
)
@job_options
@old_size_options
def command(
    report: str, query_id: str | None, target_id: str | None, hsp: int, run: Run, options: dict[str, Any]
) -> None:
    """Say what one hit's E-value means, and how the search tool and skerry work it out.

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
    yield from textwrap.wrap(_verdict(found.skerry), 100)
    yield from _working(f"As {found.tool.method} works it out", found.tool)
    yield from _working(f"By skerry's method {found.skerry.method}", found.skerry)
    terms = {*found.tool.terms, *found.skerry.terms}
    if formulas := [f"  {formula}" for term, formula in _FORMULAS.items() if term in terms]:
        yield from ("\nTo check it by hand:", *formulas)


def _verdict(working: "Working") -> str:
    """What the new E-value means for the hit, and what moved it."""
    from skerry.adapters.pages.document import rounded

    if working.log_evalue is None:
        return ""
    evalue, terms = math.exp(working.log_evalue), working.terms
    if evalue <= _SIGNIFICANT:
        meaning = "chance is very unlikely to give a hit this good"
    elif evalue <= _BORDERLINE:
        meaning = f"about one search in {rounded(1 / evalue)} gives a hit this good by chance"
    else:
        meaning = "chance easily gives a hit this good, so it is no evidence that the two are related"
    text = f"skerry says E {f'= {rounded(evalue)}' if evalue else '< 1e-300'}: {meaning}."
    if "shuffled_sd" in terms:
        text += (
            f" It scores {terms['score']:.4g}, and shuffles of the same letters "
            f"{terms['shuffled_mean']:.3g} ± {terms['shuffled_sd']:.2g}."
        )
    if terms.get("repeat_score", 0) > terms.get("score", math.inf) / 2 > 0:
        text += " Most of its score comes from repeats."
    return text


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
