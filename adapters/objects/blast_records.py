"""The records of `Bio.Blast`."""

import html
from collections.abc import Iterator
from copy import deepcopy
from io import BytesIO
from itertools import islice
from typing import Any

from skerry.adapters.objects.running import (
    Row,
    in_order,
    new_rows,
    new_statistics,
    revised_report,
    run_in_memory,
)
from skerry.adapters.rewrite.options import takes_options
from skerry.matrices.errors import InputError

_SETTINGS = ("program", "version", "reference", "db", "query", "param", "mbstat")


@takes_options
def rewrite_blast(records: Any, *, among: Any = None, **options: Any) -> Any:
    """Return a copy of BLAST records with true E-values, and their hits in the new order.

    Parameters
    ----------
    records
        A `Bio.Blast.Record`, or the `Bio.Blast.Records` of a whole report. The result is of the
        same kind.
    among
        The `Records` that a single record was taken from, which alone know the search's settings.
        A record from `Bio.Blast.read` does not need them.
    **options
        Those of `rewrite`, less its outputs. `query` and `db` may be `SeqRecord`s, or a dict of them.

    Examples
    --------
    >>> rewrite_blast(Blast.parse("hits.xml"), query="queries.fa", db="proteins.fa")  # doctest: +SKIP
    """
    from Bio import Blast

    if not isinstance(records, Blast.Record | Blast.Records):
        raise InputError(
            f"a {type(records).__name__} is not a Bio.Blast.Record or Bio.Blast.Records",
            hint="read the report with Bio.Blast.parse or Bio.Blast.read",
        )
    single = isinstance(records, Blast.Record)
    given, search = [records] if single else records.data, records if among is None else among
    if not hasattr(search, "param"):
        raise InputError(
            "a record from Bio.Blast.parse does not know the program and scores of its search",
            hint="give all the records at once, or add among=records",
        )
    copies = _copied(given, search)
    with run_in_memory(options) as run:
        parts = (
            list(revised_report(_as_xml(_copied(given, search)), "the BLAST records", run)) if given else []
        )
    rows = new_rows(parts)
    for record, statistics in zip(copies.data, new_statistics(parts), strict=True):
        _arrange(record, [_revise_hit(hit, rows) for hit in record])
        getattr(record, "stat", {}).update(statistics)
    return copies[0] if single else copies


def _copied(records: list[Any], search: Any) -> Any:
    from Bio import Blast

    # A record may know the open file that it came from, which cannot be copied.
    sources = [record.source for record in records if hasattr(record, "source")]
    copies = Blast.Records(deepcopy(records, {id(source): source for source in sources}))
    for name in _SETTINGS:
        if hasattr(search, name):
            setattr(copies, name, deepcopy(getattr(search, name)))
    return copies


def _as_xml(report: Any) -> bytes:
    """This spoils the report."""
    from Bio import Blast

    hits = [hit for record in report.data for hit in record]
    sequences = [
        *(getattr(each, "query", None) for each in (report, *report.data)),
        *(target for hit in hits for target in (hit.target, *getattr(hit, "targets", ()))),
        *(sequence for hit in hits for hsp in hit for sequence in hsp.sequences),
    ]
    for sequence in {id(each): each for each in sequences if each is not None}.values():
        _make_writable(sequence)
    report.db = ""
    report.param.pop("entrez-query", None)
    # Each version of the format can be written only from records that were read from it.
    first_version = hasattr(report.data[0], "num") and not any(hasattr(hit, "targets") for hit in hits)
    xml = BytesIO()
    Blast.write(report, xml, "XML" if first_version else "XML2")
    return xml.getvalue()


def _make_writable(sequence: Any) -> None:
    """Biopython's writer escapes nothing, and cannot take a colon in the name of a translated sequence."""
    for name in ("id", "name", "description"):
        text = getattr(sequence, name) or ""
        setattr(sequence, name, "" if text == f"<unknown {name}>" else html.escape(text))
    sequence.annotations.pop("sciname", None)
    for feature in sequence.features:
        if place := feature.qualifiers.get("coded_by"):
            strand = "complement(" if place.startswith("complement(") else ""
            feature.qualifiers["coded_by"] = f"{strand}:{place.rpartition(':')[2]}"


def _revise_hit(hit: Any, rows: Iterator[Row]) -> int:
    """Return its rank."""
    own = list(islice(rows, len(hit)))
    for hsp, row in zip(hit, own, strict=True):
        hsp.annotations |= {"evalue": row.evalue, "bit score": row.bits}
    _arrange(hit, [row.rank for row in own])
    return own[0].hit_rank if own else -1


def _arrange(items: Any, ranks: list[int]) -> None:
    items[:] = in_order(items, ranks)
    for number, item in enumerate(items, 1):
        item.num = number
