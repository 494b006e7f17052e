"""A case's inputs and loads, worked out again from the study that its results hold."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from harborjax.errors import InputError
from harborjax.runner.location import locate
from harborjax.runner.upkeep import stored_definition
from harborjax.study import definition
from harborjax.study.plan import Plan

if TYPE_CHECKING:
    import xarray as xr

_RECENT: dict[str, Plan] = {}


def remember(plan: Plan, digest: str) -> None:
    """Results in memory have no store to give back their study's files."""
    _RECENT[digest] = plan
    while len(_RECENT) > 8:
        del _RECENT[next(iter(_RECENT))]


def plan_of(results: "xr.Dataset") -> Plan | None:
    """The study's plan; None if that would run code from a store, or its files are gone."""
    attrs = results.attrs
    if attrs["code_digest"]:
        return None
    if attrs["study_digest"] in _RECENT:
        return _RECENT[attrs["study_digest"]]
    source = results.encoding.get("source") if attrs["files"] else None
    if attrs["files"] and not source:
        return None
    return _rebuilt(attrs["study"], source, attrs["study_digest"])


@lru_cache(maxsize=4)
def _rebuilt(text: str, source: str | None, digest: str) -> Plan | None:
    """The digest tells a store from an earlier one at its path, whose files were others."""
    found = (
        stored_definition(locate(source))
        if source
        else definition.from_text(text, "the stored study", ".")
    )
    # The attributes are only the store's word, so the study itself is what is checked.
    model = found.data.get("model", "")
    return None if ".py" in str(model) else Plan(found.sealed())


class Nominal:
    """The values of one case, which a Dataset without swept dimensions stands for."""

    def __init__(self, case: "xr.Dataset") -> None:
        plan = plan_of(case)
        if plan is None:
            raise InputError(
                "", "This needs a built-in model: opening results runs no Python model."
            )
        self.plan, self.results = plan, case
        coords = {name: str(each.attrs.get("input")) for name, each in case.coords.items()}
        self._inputs = {
            axis: np.atleast_1d(case[name].values)
            for name, axis in coords.items()
            if axis in plan.swept
        }

    def __contains__(self, name: str) -> bool:
        return name in self.plan.problem.graph.nodes

    def values(self, names: Sequence[str]) -> list[Any]:
        return self.plan.nominal_values(self._inputs, names)
