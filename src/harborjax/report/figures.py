"""The figures that a report shows: across the sweep, and of one case."""

import base64
import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import matplotlib as mpl

from harborjax.errors import InputError
from harborjax.report.case_values import Values
from harborjax.report.judging import AS_GIVEN, subject_of, written
from harborjax.report.plots import maps, plot
from harborjax.report.plots.canvas import any_script
from harborjax.report.plots.drawing import drawn
from harborjax.report.selection import select

if TYPE_CHECKING:
    import xarray as xr

Captioned = Iterator[tuple[str, Any]]
_SOLVED = {
    "solved_value": "The design that reaches the target",
    "optimal_value": "The design of least cost",
    "optimal_cost": "The least cost",
}
_CURVES = {
    "required_width": "The width that each mode requires",
    "safety_factor": "The safety factor at nominal values",
    "code_margin": "The code check, which passes above zero",
    "level1_margin": "The Level I check, which passes above zero",
    "amplification": "Amplification by the site",
    "stress_ratio": "The peak stress ratio",
    "deck_displacement": "The peak displacement of the deck",
}


def across_the_sweep(results: "xr.Dataset", through: Mapping[str, Any]) -> Captioned:
    """Curves and maps that pass through this case."""
    long = sorted(
        (dim for dim in through if results.sizes[dim] > 1), key=lambda dim: -results.sizes[dim]
    )
    if not long:
        return

    def draw(kind: str, *free: str, **options: Any) -> Any:
        return plot(
            results, kind, options, {dim: x for dim, x in through.items() if dim not in free}
        )

    plane = maps.plane_dims(results)[:2]
    has_map = len(plane) == 2 and results.sizes[plane[1]] > 3
    if subject_of(results) != AS_GIVEN:
        # The design as the study gives it is only where the search starts.
        for name, caption in _SOLVED.items():
            if name in results:
                yield caption, draw(name, long[0], x=long[0])
                if has_map and name != "optimal_value":
                    yield f"{caption}, over two inputs", draw(name, *plane, x=plane[0], y=plane[1])
        return
    has_life = "lifetime" in results.attrs.get("analyses", ())
    if has_life and "beta_lifetime" in results and "year" in results.dims:
        last = results.isel(year=-1)
        at = {dim: x for dim, x in through.items() if dim != long[0]}
        yield "β over the life", plot(last, "beta_lifetime", {"x": long[0]}, at)
    which = " in the first year" * has_life
    if "beta" in results:
        target = {} if has_life else _one_target(results)
        for along in long[:3]:
            yield f"β against {along}{which}", draw("beta", along, **target)
        if has_map:
            yield f"β over two inputs{which}", draw("contour", *plane, **target)
            if results.sizes["mode"] > 1:
                yield f"The governing mode{which}", draw("governing", *plane, **target)
    if "pf_sampled" in results or ("pf_system" in results and "pf" in results):
        yield f"The failure probability{which}", draw("pf", long[0])
    for name, caption in (_SOLVED | _CURVES).items():
        if name in results and (name in _SOLVED or not _has_own_axis(results[name])):
            for along in [x for x in long if _varies(results[name], x, through)][:1]:
                yield caption, draw(name, along, x=along)
    if "risk" in results and "service_life" in results.dims:
        longest = results.isel(service_life=-1)
        at = {dim: x for dim, x in through.items() if dim != long[0]}
        yield f"Risk against {long[0]}", plot(longest, "risk", {"x": long[0]}, at)
    if "calibration_beta" in results:
        yield "β of the family of designs, by each rule", draw("calibration", *through)


def of_the_case(case: "xr.Dataset", values: Values | None) -> Captioned:
    for name, caption in _CURVES.items():
        if name in case and _has_own_axis(case[name]):
            yield caption, plot(case, name, {}, {})
    for name, kind, caption in (
        ("pf_lifetime", "lifetime", "Failure over the years"),
        ("grid_cost", "cost", "The cost, and where the targets are met"),
        ("alpha", "alpha", "Sensitivity factors at the nearest design point"),
        (
            "event_rate" if values and "hazard_shape" in values else "",
            "hazard",
            "The seismic hazard",
        ),
        ("fragility_log_std", "fragility", "Fragility"),
        ("risk" if "service_life" in case.coords else "", "risk", "Risk over the service life"),
    ):
        if name in case:
            shown = values.as_analysed() if values and values.solved and kind != "cost" else case
            yield caption, plot(shown, kind, {}, {})
    if "partial_factor" in case and case.sizes.get("target_beta", 0) > 2:
        yield "Partial factors of the nearest design point", plot(case, "factors", {}, {})


def drawing(values: Values | None) -> Captioned:
    """Or why there is none, without a figure: the rest of the report does not need it."""
    if values and values.problem.model.drawing:
        try:
            yield "The structure, at nominal values", drawn(values)
        except InputError as error:
            yield f"There is no drawing. {error}", None


def of_the_fits(case: "xr.Dataset") -> Captioned:
    if case.attrs.get("fits"):
        yield "The fit of extreme values", plot(case, "return_levels", {}, {})


def embedded(figure: Any) -> str:
    content = io.BytesIO()
    # Text stays text, so the reader's browser supplies fonts for any script.
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "harborjax"}), any_script():
        figure.savefig(content, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def _varies(values: "xr.DataArray", along: str, through: Mapping[str, Any]) -> bool:
    curve = select(values, {dim: x for dim, x in through.items() if dim != along}).compute()
    return bool((curve.max(along) > curve.min(along)).any())


def _has_own_axis(values: "xr.DataArray") -> bool:
    return any(values.sizes.get(dim, 0) > 2 for dim in ("level", "target_beta"))


def _one_target(results: "xr.Dataset") -> dict[str, float]:
    targets = set(written(results, "targets").values())
    target = targets.pop() if len(targets) == 1 else None
    return {"target": target} if isinstance(target, int | float) else {}
