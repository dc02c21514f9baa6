"""pfsearch and pfscan."""

from skerry.adapters.reports.settings import Program
from skerry.adapters.tools.tool import Tool, by_name


class Pftools(Tool):
    name = "pftools"
    programs = by_name(
        Program("pfsearch", "pftools", "model", counts="letters"),
        Program("pfscan", "pftools", "model", counts="letters", scans=True),
    )
    formats = (
        (rb"\s*(>\S+ +)?(\S{1,4} +)?(-?\d+\.\d{3} +-?\d+ \S|-?\d+ pos\. )|\s*>\S+ motif=", "report"),
        (rb"\S+\t-?\d+\t-?\d+\t\S+\t\d+\t\d+\t-?\d+\t-?\d+\.\d{6}\t[+-]\t", "report"),
    )


TOOL = Pftools()
