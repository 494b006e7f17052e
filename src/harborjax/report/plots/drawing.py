"""The model's drawing of one case, at nominal values and with any sizes that were solved for."""

from typing import TYPE_CHECKING, Any

import jax
from matplotlib.text import Text

from harborjax.errors import InputError
from harborjax.modelling.graph import explain
from harborjax.report.case_values import Values
from harborjax.report.plots.canvas import any_script, canvas
from harborjax.report.selection import middle_case, where_taken

if TYPE_CHECKING:
    import xarray as xr

_TALLEST = 7.0


def drawing(results: "xr.Dataset") -> Any:
    """The structure, to scale."""
    return drawn(Values.as_designed(middle_case(results).compute()))


def drawn(case: Values) -> Any:
    draw = case.problem.model.drawing
    if draw is None:
        raise InputError("drawing", "is not one of this model's plots. Choose another.")
    solved = "Solved design: " * bool(case.solved) + case.sizes_text()
    with canvas(f"{where_taken(case.results)}\n{solved}", height=_TALLEST) as axes:
        axes.grid(False)
        axes.set(aspect="equal", xlabel="Distance (m)", ylabel="Level (m)")
        try:
            with jax.enable_x64(True):
                draw(axes, case)
        except Exception as error:
            raise explain(error, "model.drawing") from error
        figure, (handles, labels) = axes.figure, axes.get_legend_handles_labels()
        if handles:
            columns = 2 if max(len(x) for each in labels for x in each.split("\n")) > 32 else 3
            figure.legend(handles=handles, loc="outside lower center", ncols=columns, fontsize=8.5)
    # A name with two dollar signs is still a name.
    for text in (*axes.texts, *(x for each in figure.legends for x in each.findobj(Text))):
        text.set_parse_math(False)
    # The frame follows the structure's proportions, so the figure is cut to fit it.
    figure.get_layout_engine().set(w_pad=0.15)
    with any_script():
        figure.draw_without_rendering()
        used = sum(each.get_tightbbox().height for each in (axes, *figure.legends)) / figure.dpi
    figure.set_figheight(min(_TALLEST, used + 0.3))
    return figure
