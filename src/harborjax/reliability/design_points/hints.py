"""Follow hints of other design points."""

from typing import NamedTuple

import numpy as np

from harborjax.compute.arrays import Array
from harborjax.compute.lanes import take
from harborjax.reliability.design_points import thorough
from harborjax.reliability.design_points.compiled import Compiled
from harborjax.reliability.design_points.findings import Attempt, Findings
from harborjax.reliability.design_points.ledger import with_attempts
from harborjax.reliability.design_points.quick import quick_point
from harborjax.reliability.design_points.surface import Surface, dot, length, nudge, unit
from harborjax.reliability.points import reach

# Linearised, a design point may seem this much farther than it is.
LENIENCE = 1.15
# The cosine within which a descent has stayed near its start.
_STAYS = 0.95


class Hints(NamedTuple):
    """Starts for further descents; a lane may have several."""

    lane: np.ndarray
    start: np.ndarray
    # Whether the start is only somewhere past the surface, and no estimate of a design point.
    is_vague: np.ndarray

    @classmethod
    def of(cls, lane: np.ndarray, start: np.ndarray, is_vague: bool = False) -> "Hints":
        return cls(lane, start, np.full(len(lane), is_vague))

    def where(self, kept: np.ndarray) -> "Hints":
        return take(self, np.flatnonzero(kept))


def is_behind(cosine: np.ndarray, radius: Array, distance: np.ndarray) -> np.ndarray:
    """Whether a point lies behind a design point whose surface may bend a little inward.

    That is where radius · (cos + sin²/4) reaches the design point's distance.
    """
    return cosine >= (2 - np.sqrt(np.maximum(5 - 4 * distance / radius, 0))).astype(cosine.dtype)


def follow(g: Compiled, surface: Surface, found: Findings, hints: Hints) -> Findings:
    """Add the design points that the hints lead to, taking each lane's nearest hint first."""
    hints = take(hints, np.argsort(length(hints.start).astype(np.float16), kind="stable"))
    while len(hints.lane):
        first = np.full(len(found.past), len(hints.lane))
        np.minimum.at(first, hints.lane, np.arange(len(hints.lane)))
        first = first[first < len(hints.lane)]
        turn = take(hints, first)
        turn = turn._replace(start=turn.start + 0.003 * nudge(g.shape.size))
        point = quick_point(g, take(surface, turn.lane), turn.start)
        found = with_attempts(found, turn.lane, Attempt.reaching(point))
        # The quick methods may have jumped over the point that was hinted at.
        strayed = turn.where(dot(point.direction, unit(turn.start)) < _STAYS)
        found = follow_safely(
            surface, found, _borne_out(surface, _unexplained(strayed, found), found)
        )
        if len(first) == len(hints.lane):
            break
        tried = unit(turn.start).take(np.searchsorted(turn.lane, hints.lane), axis=1)
        is_new = dot(tried, unit(hints.start)) < _STAYS
        is_new[first] = False
        hints = _unexplained(hints.where(is_new), found)
    return found


def follow_safely(surface: Surface, found: Findings, hints: Hints, stride: float = 0.5) -> Findings:
    """A safeguarded descent from each of at most one hint for a lane, in short strides."""
    if not len(hints.lane):
        return found
    surface, known = take((surface, found.points), hints.lane)
    wanted = np.ones(len(hints.lane), bool)
    return with_attempts(
        found, hints.lane, thorough.attempt(surface, hints.start, wanted, known, stride)
    )


def _unexplained(hints: Hints, found: Findings) -> Hints:
    """Less those that lie on a known point, and the vague ones behind one."""
    known, radius = take(found.points, hints.lane), length(hints.start)
    cosine = dot(known.direction, hints.start) / radius
    explained = hints.is_vague & is_behind(cosine, radius, known.distance)
    explained |= (cosine > 0.999) & (radius > known.distance - 0.01)
    return hints.where(~explained.any(axis=0))


def _borne_out(surface: Surface, hints: Hints, found: Findings) -> Hints:
    """Less those at which g itself shows the surface to be out of reach."""
    if not len(hints.lane):
        return hints
    offset, limit = take(surface, hints.lane).plane(hints.start).offset, reach(found.nearest)
    return hints.where(
        ~((offset > 0) & (length(hints.start) + offset > LENIENCE * limit[hints.lane]))
    )
