"""Starts on the smooth pieces of a limit state other than the one that holds its known point."""

import numpy as np

from harborjax.compute.lanes import take
from harborjax.reliability.design_points.compiled import Compiled
from harborjax.reliability.design_points.findings import Findings
from harborjax.reliability.design_points.scan import Hints
from harborjax.reliability.design_points.surface import (
    Plane,
    Surface,
    dot,
    least,
    length,
    normalised,
    picked,
)
from harborjax.reliability.points import reach

_STEPS, _TOLERANCE = 8, 0.02
_LENIENCE = 1.1


def on_other_pieces(g: Compiled, surface: Surface, found: Findings) -> Hints:
    """The rough design point of each piece, and a point just across each boundary, within reach."""
    nearest = picked(least(found.points.distance), found.points.u)
    limit, lanes, starts = _LENIENCE * reach(found.nearest), [], []
    for number, is_boundary in enumerate(g.shape.boundaries, start=1):
        branch = np.full(len(limit), number)
        value, gradient = g.evaluate(surface.case, nearest, branch)
        plane = Plane(surface.side * value, *normalised(surface.side * gradient))
        # A piece that fails at the known point is that point's own, or a `max` holds it back.
        lane = np.flatnonzero((plane.slope > 0) & (is_boundary | (plane.offset > 1e-3)))
        if not len(lane):
            continue
        first = _design_point(take(nearest, lane), take(plane, lane))
        first *= np.minimum(1, limit[lane] / length(first))
        u, value, gradient = g.iterate(surface.case[lane], first, _STEPS, _TOLERANCE, branch[lane])
        start = _design_point(u, Plane(value, *normalised(gradient)))
        within = length(start) < limit[lane]
        if is_boundary:
            start *= 1 + _TOLERANCE / length(start)
            within &= _may_fail(take(surface, lane), start, limit[lane])
        lanes.append(lane[within])
        starts.append(start[:, within])
    return Hints(np.concatenate([np.zeros(0, int), *lanes]), np.hstack([nearest[:, :0], *starts]))


def _design_point(u: np.ndarray, plane: Plane) -> np.ndarray:
    return (dot(plane.normal, u) - plane.offset) * plane.normal


def _may_fail(surface: Surface, u: np.ndarray, limit: np.ndarray) -> np.ndarray:
    plane = surface.plane(u)
    return (plane.value <= 0) | (plane.offset - dot(plane.normal, u) < 1.5 * limit)
