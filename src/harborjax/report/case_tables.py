"""One case as tables: its verdict, inputs, reliability, design points and other results."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from harborjax.modelling.model import Input
from harborjax.report.advice import trouble_codes
from harborjax.report.blocks import (
    Block,
    Displayed,
    Paragraph,
    Section,
    capitalised,
    heading,
    number,
    typeset_units,
)
from harborjax.report.case_values import Values
from harborjax.report.point_tables import point_table, points_of, weakest_modes
from harborjax.report.selection import flag_names, select, swept_dims, where_taken
from harborjax.report.stored_study import plan_of
from harborjax.report.summary import summarise

if TYPE_CHECKING:
    import xarray as xr

# A column's heading, and the system's array that goes in its last row.
_RELIABILITY = {
    "beta_checked": ("β, checked", "beta_system_checked"),
    "pf_checked": ("Pf, checked", "pf_system_checked"),
    "check_status": ("check", "system_check_status"),
    "beta": ("β, FORM", "beta_system"),
    "pf": ("Pf, FORM", "pf_system"),
    "status": ("search", "system_status"),
    "design_point_count": ("points", ""),
    "pf_multipoint": ("Pf, all points", ""),
    "form_agrees": ("FORM agrees", "system_form_agrees"),
}
_LIFE_AND_CODE = {
    "pf_lifetime": ("Pf over the life", "pf_system_lifetime"),
    "beta_lifetime": ("β over the life", "beta_system_lifetime"),
    "code_margin": ("margin of the code check", ""),
    "code_passes": ("passes it", ""),
    "optimal_beta": ("β at least cost", "optimal_beta_system"),
    "target_binds": ("target binds", "system_target_binds"),
}
# The verdict, a design point's table or a figure shows these.
_SHOWN_ELSEWHERE = {
    *("required_beta", "system_required_beta", "target_met", "system_target_met"),
    *("pf_annual", "pf_system_annual", "grid_cost", "grid_excess", "grid_range"),
    *("mode_correlation", "alpha", "design_point", "partial_factor", "second_partial_factor"),
    *("design_value", "characteristic_value"),
    *("second_beta", "second_alpha"),
}
_MOST_ROWS, _MOST_COLUMNS = 40, 6


@dataclass(frozen=True, repr=False)
class CaseTables(Displayed):
    """Print it, or show it in a notebook. `results` is the case's Dataset."""

    title: str
    verdict: list[Block]
    sections: list[Section]
    results: "xr.Dataset"

    def blocks(self) -> list[Block]:
        return [Paragraph(self.title), *self.verdict, *self.sections]


def chosen(results: "xr.Dataset", at: Mapping[str, Any]) -> "xr.Dataset":
    """A selection in which only swept dimensions are dropped."""
    swept = swept_dims(results)
    return select(
        results, {dim: x if dim in swept else _as_list(x, dim, results) for dim, x in at.items()}
    )


def _as_list(wanted: Any, dim: str, results: "xr.Dataset") -> Any:
    return wanted if dim in select(results[list(results.coords)], {dim: wanted}).dims else [wanted]


def tables_of(case: "xr.Dataset") -> CaseTables:
    """Of the design as the study gives it."""
    case = case.compute()
    values = Values(case) if plan_of(case) else None
    summary = summarise(case)
    points = [
        point_table(case, mode, found, i)
        for mode in weakest_modes(case)
        for found in [points_of(case, mode, values)]
        for i in range(len(found))
    ]
    inputs = _inputs(values) if values else []
    sections = [*inputs, *reliability(case), *points, *other_results(case)]
    title = where_taken(case) or "The one case"
    return CaseTables(title, summary.of_one_case(), [each for each in sections if each.rows], case)


def text(values: "xr.DataArray") -> Any:
    """An array's values as they are best read."""
    if "flag_meanings" in values.attrs:
        return flag_names(values)
    if values.dtype == bool:
        return np.where(values.values, "yes", "no")
    return np.vectorize(number, otypes=[object])(values.values)


def distribution_text(values: Values, name: str) -> str:
    own = values.problem.specifications[name]
    if own.fit and "fits" not in values.results.attrs:
        return "fitted, as the notes say"  # by a version that may have chosen otherwise
    listed = (f"{key} {number(values[own.node(key)])}" for key in own.keys if key != "nominal")
    doubt = ["with the fit's own uncertainty"] if own.uncertainty else []
    return ", ".join([own.family, *listed, *doubt])


def _inputs(values: Values) -> list[Section]:
    problem = values.problem

    def row(name: str, *middle: str) -> list[str]:
        meaning = problem.inputs.get(name, Input()).long_name
        return [name, number(values[name]), values.units(name), *middle, meaning]

    inputs = [row(name) for name in (*problem.settable, *problem.arrays) if "." not in name]
    variables = [row(name, distribution_text(values, name)) for name in problem.variables]
    loads = [
        [own.long_name, number(values[name]), typeset_units(own.units)]
        for name, own in problem.model.loads.items()
    ]
    return [
        Section("Inputs", ["input", "value", "units", "meaning"], inputs),
        Section(
            "Random variables",
            ["variable", "nominal", "units", "distribution", "meaning"],
            variables,
        ),
        dependence(values),
        Section("Loads at nominal values", ["load", "value", "units"], loads),
    ]


def dependence(values: Values) -> Section:
    joined = values.problem.dependence
    kinds = {x.parameter_node: f" ({x.family.title()}, {x.tail} tail)" for x in joined.copulas}
    rows = [[name + kinds.get(name, ""), number(values[name])] for name in joined.values()]
    return Section("Dependence", ["between variables", "value"], rows)


def reliability(case: "xr.Dataset") -> list[Section]:
    # The check knows better than the union of FORM's planes does.
    columns = {
        k: x for k, x in _RELIABILITY.items() if k != "pf_multipoint" or "pf_checked" not in case
    }
    title = "Reliability" + " in the first year" * ("pf_lifetime" in case and "year" in case.coords)
    return [_by_mode(case, title, columns), _by_mode(case, "", _LIFE_AND_CODE)]


def _by_mode(case: "xr.Dataset", title: str, known: Mapping[str, tuple[str, str]]) -> Section:
    names = [name for name in known if name in case and "mode" in case[name].dims]
    if not names:
        return Section(title, [], [])
    last = case.isel(year=-1) if "year" in case.dims else case
    columns = [
        [*text(last[name]), text(last[whole]) if (whole := known[name][1]) in last else ""]
        for name in names
    ]
    rows = [list(map(str, x)) for x in zip([*case["mode"].values, "system"], *columns, strict=True)]
    header = ["mode", *(known[name][0] for name in names)]
    return Section(title, header, [row for row in rows if any(row[1:])])


def other_results(case: "xr.Dataset", shown: frozenset[str] = frozenset()) -> list[Section]:
    """Arrays with the same dimensions share a table."""
    shown |= _SHOWN_ELSEWHERE | {
        each
        for name, (_, whole) in (_RELIABILITY | _LIFE_AND_CODE).items()
        if name in case and "mode" in case[name].dims
        for each in (name, whole)
    }
    groups: dict[tuple[Any, ...], list[xr.DataArray]] = defaultdict(list)
    for name, whole in case.data_vars.items():
        values = whole.squeeze([dim for dim in whole.dims if whole.sizes[dim] == 1])
        troubles = trouble_codes(case, values)
        is_quiet = bool(troubles) and 0 not in troubles and not values.any()
        # A figure shows what runs along the levels of shaking.
        is_shown = name in shown or "level" in values.dims
        if not is_shown and not is_quiet and not values.isnull().all():
            groups[values.dims].append(values)
    return [each for dims in sorted(groups, key=len) for each in _tables(groups[dims])]


def _tables(arrays: list["xr.DataArray"]) -> Iterator[Section]:
    first = arrays[0]
    if first.ndim == 0:
        rows = [[_named(x), str(text(x)), typeset_units(x.attrs["units"])] for x in arrays]
        yield Section("Other results", ["result", "value", "units"], rows)
    elif first.ndim == 1 and first.size <= _MOST_ROWS:
        for start in range(0, len(arrays), _MOST_COLUMNS):
            some = arrays[start : start + _MOST_COLUMNS]
            header = [_dim_name(first, 0), *(heading(x.long_name, x.units) for x in some)]
            cells = zip(_labels(first, 0), *map(text, some), strict=True)
            yield Section(
                f"Other results by {_dim_name(first, 0)}",
                header,
                [list(map(str, x)) for x in cells],
            )
    elif first.ndim == 2 and min(first.shape) <= _MOST_COLUMNS and max(first.shape) <= _MOST_ROWS:
        for each in (x.T if x.shape[1] > x.shape[0] else x for x in arrays):
            title = f"{heading(_named(each), each.units)}, by {_dim_name(each, 1)}"
            rows = [
                [x, *map(str, row)] for x, row in zip(_labels(each, 0), text(each), strict=True)
            ]
            yield Section(title, [_dim_name(each, 0), *_labels(each, 1)], rows)


def _named(values: "xr.DataArray") -> str:
    # A list of targets with one entry is no dimension here, and still belongs to the result.
    target = (
        f" for β = {values['target_beta'].item():g}"
        if "target_beta" in values.coords and not values["target_beta"].ndim
        else ""
    )
    return capitalised(values.attrs.get("long_name") or str(values.name)) + target


def _dim_name(values: "xr.DataArray", axis: int) -> str:
    along = values[values.dims[axis]]
    name = along.attrs.get("long_name") or str(along.name)
    return "mode" if along.name == "mode" else heading(name, along.attrs.get("units", "1"))


def _labels(values: "xr.DataArray", axis: int) -> list[str]:
    return [x if isinstance(x, str) else number(x) for x in values[values.dims[axis]].values]
