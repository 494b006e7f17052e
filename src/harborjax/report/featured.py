"""The case that a report works in full, unless the user chooses one."""

from typing import TYPE_CHECKING

import numpy as np

from harborjax.report.chunk import Chunk
from harborjax.report.judging import Judged, Outcome
from harborjax.report.selection import has_rows

if TYPE_CHECKING:
    import xarray as xr


def spare_beta(found: Judged) -> np.ndarray:
    """By case and label: β less its target; or β itself, if the study has no targets."""
    if not found.has_target.any():
        return found.beta
    return np.where(found.has_target, found.beta - found.target, np.nan)


def _least_spare(found: Judged) -> np.ndarray:
    """By case. A β below 0 falls short with or without a target."""
    below_zero = np.where(found.beta < 0, found.beta, np.nan)
    return np.fmin.reduce(np.fmin(spare_beta(found), below_zero), axis=1)


class Featured:
    """A table's rows are real structures, so the weakest is shown. The weakest case of a sweep is
    a corner that nobody would build, so there the choice keeps to the middle.
    """

    def __init__(self, results: "xr.Dataset") -> None:
        self._is_table = has_rows(results)
        # An index along each swept dimension.
        self.place: dict[str, int] = {}
        self.reason, self._rank = "", (np.inf, np.inf)

    def add(self, chunk: Chunk, found: Judged | None, outcome: np.ndarray, as_given: bool) -> None:
        has_targets = bool(found and found.has_target.any())
        has_beta = ~np.isnan(found.beta).all(axis=1) if found else np.ones(chunk.count, bool)
        failing = has_beta & (outcome == Outcome.FAILS)
        choices = []
        if found and as_given and self._is_table:
            # A row may fail a code check, or in a mode that has no target.
            choices += [(x, True, "the weakest row of the table") for x in (failing, has_beta)]
        elif has_targets and as_given:
            choices.append((failing, False, "the failing case nearest the middle of the sweep"))
            choices.append((has_beta, True, "the case with the least to spare"))
        whole = "table" if self._is_table else "sweep"
        middle = f"the case nearest the middle of the {whole}"
        choices.append(
            (has_beta & (outcome != Outcome.NO_BETA), False, f"{middle} that has a result")
        )
        choices.append((np.ones(chunk.count, bool), False, middle))
        for rank, (among, by_beta, reason) in enumerate(choices):
            if rank > self._rank[0]:
                return
            if among.any():
                cost = _least_spare(found) if found and by_beta else None
                cost = chunk.distance_from_middle() if cost is None else np.nan_to_num(cost, nan=99)
                case = int(np.where(among, np.minimum(cost, 99), np.inf).argmin())
                if (rank, cost[case]) < self._rank:
                    self._rank, self.place = (rank, cost[case]), chunk.place(case)
                    is_middle = cost[case] == 0 and not by_beta and "result" in reason
                    self.reason = f"the middle case of the {whole}" if is_middle else reason
                return
