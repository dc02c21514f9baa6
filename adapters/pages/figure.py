"""Save a figure whole or not at all, with the same bytes every time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skerry.adapters.files.reading import FilePath
from skerry.adapters.files.writing import open_output
from skerry.matrices.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# All three show on white and on black.
ORANGE, BLUE, GREY = "#e8710a", "#2f8fdd", "#8a949c"

_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a "$" in a sequence's name is text
    "svg.hashsalt": "skerry",
    "savefig.dpi": 150,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "legend.frameon": False,
}


def check_plot_path(path: FilePath | None) -> None:
    """Refuse a plot that could not be saved. Call it before the long work that the plot would show."""
    if path is None:
        return
    if _format(path) not in _UNDATED:
        raise InputError("a plot's name must end in .png, .svg or .pdf", place=str(path))
    if not Path(path).parent.is_dir():
        raise InputError("the plot's folder does not exist", place=str(path))


@contextmanager
def figure(path: FilePath, *, width: float = 7.0, height: float = 4.5) -> Iterator["Figure"]:
    """Yield an empty figure, sized in inches, and save it if the block ends well."""
    check_plot_path(path)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        _label_log_axes(drawing)
        with open_output(path) as stream:
            drawing.savefig(stream, format=_format(path), metadata=_UNDATED[_format(path)])


def _label_log_axes(drawing: "Figure") -> None:
    """Matplotlib writes these labels as mathematics, which is turned off."""
    from matplotlib.ticker import LogFormatter

    for axes in drawing.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(LogFormatter())


def _format(path: FilePath) -> str:
    return Path(path).suffix.lower().removeprefix(".")
