"""Tables that run along a sweep: its dimensions, and a pier's risk."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from harborjax.report.blocks import Section, heading, number, typeset_units
from harborjax.report.selection import select, swept_dims, where_taken

if TYPE_CHECKING:
    import xarray as xr

_MOST_LISTED, _MOST_ROWS, _MOST_LIVES = 8, 15, 8


def sweep_table(results: "xr.Dataset") -> Section:
    rows = []
    for dim in swept_dims(results):
        labels = results[dim].values
        units = typeset_units(results[dim].attrs["units"])
        rows.append([dim, f"{len(labels):,}", listed(labels), units])
    return Section("The sweep", ["dimension", "size", "values", "units"], rows)


def listed(labels: Any) -> str:
    shown = labels if len(labels) <= _MOST_LISTED else [*labels[:2], "…", labels[-1]]
    return ", ".join(map(_label, shown))


def risk_tables(results: "xr.Dataset", through: Mapping[str, Any]) -> list[Section]:
    """One for each damage state: by service life, against the longest swept dimension."""
    if "risk" not in results or not {"mode", "service_life"} <= set(results["risk"].dims):
        return []
    if not through:
        lives = (f"{x:g} years" for x in results["service_life"].values)
        risks = zip(
            results["mode"].values, results["risk"].transpose("mode", ...).values, strict=True
        )
        rows = [[str(mode), *map(number, row)] for mode, row in risks]
        note = _missing(results["risk"].values)
        return [Section("Probability of damage in service", ["mode", *lives], rows, note=note)]
    along = max(through, key=results.sizes.__getitem__)
    risk = select(results["risk"], {dim: x for dim, x in through.items() if dim != along})
    where = where_taken(risk)
    risk = risk.isel(
        {
            along: _spread(risk.sizes[along], _MOST_ROWS),
            "service_life": _spread(risk.sizes["service_life"], _MOST_LIVES),
        }
    )
    header = [
        heading(along, risk[along].units),
        *(f"{x:g} years" for x in risk["service_life"].values),
    ]
    return [
        Section(
            f"Probability of {mode} in service" + f" ({where})" * bool(where),
            header,
            [
                [_label(x), *map(number, row)]
                for x, row in zip(risk[along].values, table, strict=True)
            ],
            note=_missing(table),
        )
        for mode, table in zip(
            risk["mode"].values, risk.transpose("mode", along, "service_life").values, strict=True
        )
    ]


def _missing(risks: np.ndarray) -> str:
    return "A dash is a risk that is unknown, not zero." if np.isnan(risks).any() else ""


def _spread(size: int, most: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def _label(value: Any) -> str:
    return value if isinstance(value, str) else number(value)
