"""Write what an audit found."""

from collections.abc import Iterable
from json import dumps

from skerry.adapters.audit.correction_files import correction_record
from skerry.adapters.audit.findings import findings
from skerry.adapters.audit.results import Audit, Discoveries
from skerry.adapters.files.reading import FilePath
from skerry.adapters.files.writing import open_output
from skerry.adapters.pages.document import as_text, save_page
from skerry.adapters.plots.audit import plot_ratios
from skerry.matrices.errors import InputError


def save_audit(
    audit: Audit,
    *,
    text: FilePath | None = None,
    json: FilePath | None = None,
    html: FilePath | None = None,
    plot: FilePath | None = None,
    correction: FilePath | None = None,
    q_values: FilePath | None = None,
) -> None:
    """Write an audit to each file that is named; `-` is standard output.

    Parameters
    ----------
    text, json, html
        The findings, in three forms. The page holds its own plots.
    plot
        Seen over expected, as PNG, SVG or PDF.
    correction
        The fitted correction, which needs an audit with `fit=True`.
    q_values
        A table of the hits to real sequences, which needs an audit with a decoy prefix.
    """
    if correction and not audit.correction:
        raise InputError("this audit has no correction", hint="audit with fit=True")
    if q_values and not audit.discoveries:
        raise InputError("this audit has no q-values", hint="audit a mixed database, with Decoys(prefix=...)")
    if correction and audit.correction:
        _write([dumps(correction_record(audit.correction), indent=2, allow_nan=False), "\n"], correction)
    if q_values and audit.discoveries:
        _write(_q_value_lines(audit.discoveries), q_values)
    if html:
        save_page(f"Audit of {audit.report}", findings(audit), html)
    if plot:
        plot_ratios(audit.assessment, plot)
    if json:
        _write([dumps(audit.to_record(), allow_nan=False), "\n"], json)
    if text:
        _write([as_text(findings(audit))], text)


def _q_value_lines(discoveries: Discoveries) -> Iterable[str]:
    yield "query\ttarget\tevalue\tq_value\n"
    for query, target, evalue, q_value in discoveries:
        yield f"{query}\t{target}\t{evalue:.6g}\t{q_value:.4g}\n"


def _write(pieces: Iterable[str], path: FilePath) -> None:
    with open_output(path) as stream:
        stream.writelines(piece.encode() for piece in pieces)
