"""Charts, in one style, as SVG for a page or as an image file."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from soda_core.errors import InputError
from soda_core.report.blocks import show

BLUE, ORANGE, GREEN, RED, GREY = "#2f6fad", "#d9822b", "#2e8b57", "#c0392b", "#7b8794"
_COLOURS = [BLUE, ORANGE, GREEN, RED, "#7d5ba6", "#8c6d46", "#d265a6", GREY, "#a3a31f", "#1fa5b5"]
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name with dollar signs is a name
    "svg.fonttype": "none",
    "svg.hashsalt": "soda-net",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Any]:
    """Draw and save inside: the style holds only there."""
    from cycler import cycler
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with (
        rc_context(_STYLE | {"axes.prop_cycle": cycler(color=_COLOURS)}),
        warnings.catch_warnings(action="ignore"),
    ):
        yield Figure(figsize=(width, height), layout="constrained")


def plain_log_axis(axis: Any) -> None:
    """Matplotlib labels a log axis in TeX, which the style turns off."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def to_svg(figure: Any) -> str:
    output = io.StringIO()
    figure.savefig(output, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "<svg" + output.getvalue().partition("<svg")[2]


def check_image_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".svg", ".png", ".pdf"):
        raise InputError("a picture's name must end in .svg, .png or .pdf", file=os.fspath(path))


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    check_image_path(path)
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=min(150, 8000 / max(figure.get_size_inches())))
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", file=os.fspath(path)) from None


def finished(figure: Any, path: str | os.PathLike[str] | None) -> Any:
    """Saved if there is a path. A notebook shows it, whether or not it has set Matplotlib up."""
    if path is not None:
        save_figure(figure, path)
    figure._repr_svg_ = partial(to_svg, figure)
    return figure


def clipped(name: str, most: int = 60) -> str:
    return show(name) if len(name) <= most else f"…{show(name)[1 - most :]}"
