"""Figures in one style, made without pyplot so that they need no screen and leave no state."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from textwrap import fill
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_WIDE_FONTS = ("Noto Sans CJK", "Noto Sans KR", "NanumGothic", "Malgun Gothic", "AppleGothic")


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


@cache
def _fonts() -> list[str]:
    installed = sorted({font.name for font in font_manager.fontManager.ttflist})
    return ["DejaVu Sans", *[name for name in installed if name.startswith(_WIDE_FONTS)][:1]]


@contextmanager
def canvas(title: str = "", height: float = 4.2, rows: int = 1) -> Iterator[Any]:
    """Axes to draw on; with several rows, a list of them."""
    style = {
        "font.family": _fonts(),
        "font.size": 9.5,
        "legend.frameon": False,
        "axes.axisbelow": True,
    }
    with mpl.rc_context(style):  # type: ignore[arg-type]
        figure = Picture(figsize=(8, height), dpi=130, layout="constrained")
        axes = figure.subplots(rows, sharex=True)
        for each in figure.axes:
            each.grid(color="0.9")
        if title:
            figure.axes[0].set_title(
                literal("\n".join(fill(line, 85) for line in title.split("\n") if line)),
                fontsize=9.5,
                loc="left",
            )
        yield axes


@contextmanager
def any_script() -> Iterator[None]:
    """For work that paints no letters, and so needs no font for the user's script."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def literal(text: object, longest: int | None = None) -> str:
    """A user's text, which Matplotlib must not read as mathematics or hide from a legend."""
    shown = str(text)
    shown = shown if longest is None or len(shown) <= longest else shown[: longest - 1] + "…"
    return ("\u200a" if shown.startswith("_") else "") + shown.replace("$", r"\$")


def legend(axes: Axes, handles: list[Any] | None = None) -> None:
    """Beside the plot, where it can hide nothing."""
    handles = axes.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8.5)


def logarithmic_x(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
