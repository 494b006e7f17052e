"""The search of many cases, whose cost follows how hard each one is.

1. The quick iteration runs from the median. Safeguarded methods take over where it fails.
2. Each case is looked at for other design points: on every smooth piece of g, and by a scan.
3. The thorough search takes the cases that this leaves in doubt, and a sample of the others. If it
   finds a point that steps 1 and 2 missed, every case looks for that point too.
"""

from collections.abc import Callable

import jax
import numpy as np

from harborjax.compute.lanes import put, revise, take
from harborjax.reliability.design_points import quadrics, thorough
from harborjax.reliability.design_points.compiled import Compiled
from harborjax.reliability.design_points.findings import Attempt, Findings, Point, conclude
from harborjax.reliability.design_points.pieces import on_other_pieces
from harborjax.reliability.design_points.scan import Hints, is_behind, scan
from harborjax.reliability.design_points.surface import (
    Plane,
    Surface,
    dot,
    least,
    length,
    normalised,
    nudge,
    picked,
    unit,
)
from harborjax.reliability.points import CAPACITY, SAME_POINT, DesignPoints, reach

_FIRST_STEPS, _MORE_STEPS = 24, 40
# The step at which the quick iteration has converged; and the one that it aims for in a small study.
_TOLERANCE, _FINE_TOLERANCE = 3e-6, 1e-10
# A descent that turns farther than this from its hint may have jumped over the point hinted at.
_STAYS = 0.95
_MOST_HINTS, _MOST_BRANCHES, _MOST_IN_QUADRIC = 24, 256, 12
_AUDITED, _AUDITS = 8, 3
# Lanes are searched thoroughly this many variables at a time, which bounds the memory.
_THOROUGH_CHUNK = 4096


def search_cases(g: Compiled, case: np.ndarray, everywhere: bool) -> DesignPoints:
    """The design points of these cases. With `everywhere`, all get the thorough search."""
    with np.errstate(all="ignore"):
        origin = np.zeros((g.shape.size, len(case)))
        at_median, gradient = g.evaluate(case, origin)
        surface = Surface(g.evaluate, g.shape.is_rough, case, np.where(at_median < 0, -1.0, 1.0))
        median = Plane(np.abs(at_median), *normalised(surface.side * gradient))
        found, is_proved = _first_points(g, surface, median, everywhere)
        hessian = None
        if g.shape.degree == 2 and g.shape.size <= _MOST_IN_QUADRIC:
            hessian = g.hessian(case)
            is_proved = quadrics.is_unique(hessian, gradient, found.nearest)
        is_open = ~is_proved & ~np.isnan(at_median)
        found = _revised(found, is_open & (found.nearest < np.inf), surface, g, _with_other_points)

        in_doubt = np.isinf(found.nearest) | found.is_contradicted
        in_doubt |= found.unfinished.distance.min(axis=0) < np.inf
        in_doubt |= everywhere or len(g.shape.boundaries) > _MOST_BRANCHES
        if hessian is not None and is_open.any():
            nearest = picked(least(found.points.distance), found.points.u)
            in_doubt |= ~quadrics.is_nearest(hessian, gradient, nearest)
        found = _revised(found, is_open & in_doubt, surface, g, _searched_thoroughly)
        return conclude(_audited(g, surface, found, np.flatnonzero(is_open & ~in_doubt)), at_median)


def _first_points(
    g: Compiled, surface: Surface, median: Plane, finely: bool
) -> tuple[Findings, np.ndarray]:
    """The point that each case's median leads to; and whether it is known to be the only one."""
    found, offset = Findings.none(median.normal, 1), median.offset
    usable = np.isfinite(offset) & np.isfinite(median.slope)
    if g.shape.degree <= 1:
        found.points.distance[0] = np.where(usable, offset, np.inf)
        found.points.direction[0] = np.where(usable, -median.normal, 0)
        return found, usable
    aside = 0.01 * nudge(g.shape.size)
    start = np.where(usable, -np.minimum(offset, 4) * median.normal, 0) + aside
    point = _quickly(g, surface, start, _FINE_TOLERANCE if finely else _TOLERANCE)
    found = found._replace(points=jax.tree.map(lambda each: each[None], point))
    lanes = np.flatnonzero(np.isinf(point.distance) & ~np.isnan(median.value))
    hints = Hints(lanes, aside + np.zeros(len(lanes)))
    return _with_attempts(found, lanes, _safely(surface, found, hints)), np.zeros(len(usable), bool)


def _quickly(g: Compiled, surface: Surface, start: np.ndarray, tolerance: float) -> Point:
    """The point that the quick methods reach from each start, if any."""

    def iterated(surface: Surface, start: np.ndarray, steps: int) -> tuple[Point, np.ndarray]:
        u, value, gradient = g.iterate(surface.case, start, steps, tolerance)
        normal, slope = normalised(gradient)
        beta = value / slope - dot(normal, u)
        converged = (length(u + beta * normal) < _TOLERANCE) & (surface.side * beta > -1e-12)
        distance = np.where(converged, np.abs(beta), np.inf)
        direction = np.nan_to_num(normal * -surface.side, copy=False)
        return Point(distance, direction, np.zeros(len(beta), np.int8)), u

    def unsettled(state: tuple[Point, np.ndarray]) -> np.ndarray:
        return np.isinf(state[0].distance) & np.isfinite(state[1][0])

    def longer(state: tuple, surface: Surface, _: np.ndarray) -> tuple:
        return iterated(surface, state[1], _MORE_STEPS)

    def on_ridge(state: tuple, surface: Surface, wanted: np.ndarray) -> tuple:
        return thorough.corner_from(surface, state[1], wanted, slots=2), state[1]

    def in_corner(state: tuple, surface: Surface, wanted: np.ndarray) -> tuple:
        return thorough.corner_from(surface, state[1], wanted), state[1]

    state = iterated(surface, start, _FIRST_STEPS if tolerance == _TOLERANCE else _MORE_STEPS)
    for method in (on_ridge, longer, in_corner) if g.shape.is_rough else (longer,):
        state = revise(unsettled(state), method, state, surface)
    return state[0]


def _safely(surface: Surface, found: Findings, hints: Hints) -> Attempt | None:
    if not len(hints.lane):
        return None
    surface, known = take((surface, found.points), hints.lane)
    return thorough.attempt(surface, hints.start, np.ones(len(hints.lane), bool), known)


def _with_other_points(g: Compiled, surface: Surface, found: Findings) -> Findings:
    if 0 < len(g.shape.boundaries) <= _MOST_BRANCHES:
        found = _following(g, surface, found, on_other_pieces(g, surface, found))
    hints, past, undefined = scan(g, surface, found)
    found = found._replace(past=np.minimum(found.past, past), undefined=undefined)
    # So many hints are no longer a few other points. Contradicting the case sends it to the rays.
    crowded = np.bincount(hints.lane, minlength=len(past)) > _MOST_HINTS
    found = _following(g, surface, found, take(hints, np.flatnonzero(~crowded[hints.lane])))
    return _revised(found, crowded, surface, g, _searched_thoroughly)


def _following(g: Compiled, surface: Surface, found: Findings, hints: Hints) -> Findings:
    """Add the design points that the hints lead to, taking each case's nearest hint first."""
    hints = take(hints, np.argsort(length(hints.start), kind="stable"))
    while len(hints.lane):
        first = _first_of_each(hints.lane, len(found.past))
        turn = take(hints, first)
        turn = turn._replace(start=turn.start + 0.003 * nudge(g.shape.size))
        point = _quickly(g, take(surface, turn.lane), turn.start, _TOLERANCE)
        absent = Point.absent(turn.start)
        found = _with_attempts(found, turn.lane, Attempt(point, absent, absent.distance))
        # The quick methods may have jumped over the point that was hinted at.
        likeness = dot(point.direction, unit(turn.start))
        strayed = take(turn, np.flatnonzero(np.isinf(point.distance) | (likeness < _STAYS)))
        strayed = _within_reach(surface, _unexplained(strayed, found, at_any_distance=True), found)
        found = _with_attempts(found, strayed.lane, _safely(surface, found, strayed))
        if len(first) == len(hints.lane):
            break
        tried = unit(turn.start)[:, np.searchsorted(turn.lane, hints.lane)]
        is_new = dot(tried, unit(hints.start)) < _STAYS
        is_new[first] = False
        hints = _unexplained(take(hints, np.flatnonzero(is_new)), found)
    return found


def _unexplained(hints: Hints, found: Findings, at_any_distance: bool = False) -> Hints:
    """Less those that lie on a known point, or behind one and too far out to matter themselves."""
    known, radius = take(found.points, hints.lane), length(hints.start)
    behind = is_behind(dot(known.direction, hints.start) / radius, radius, known.distance)
    is_far = at_any_distance | (radius > reach(known.distance.min(axis=0)) - 1e-2)
    explained = (is_far & behind) | (length(known.u - hints.start) < 0.1)
    return take(hints, np.flatnonzero(~explained.any(axis=0)))


def _within_reach(surface: Surface, hints: Hints, found: Findings) -> Hints:
    """Less those whose promise g itself does not bear out."""
    if not len(hints.lane):
        return hints
    offset = take(surface, hints.lane).plane(hints.start).offset
    is_empty = (offset > 0) & (length(hints.start) + offset > reach(found.nearest[hints.lane]))
    return take(hints, np.flatnonzero(~is_empty))


def _first_of_each(lanes: np.ndarray, count: int) -> np.ndarray:
    """Where each lane is first listed, by rising lane."""
    first = np.full(count, len(lanes))
    np.minimum.at(first, lanes, np.arange(len(lanes)))
    return first[first < len(lanes)]


def _with_attempts(found: Findings, lanes: np.ndarray, attempts: Attempt | None) -> Findings:
    """Add an attempt to each of these lanes, which are in rising order."""
    if attempts is None:
        return found
    part = found if len(lanes) == len(found.past) else take(found, lanes)
    slots = [
        len(old.distance) + ((old.distance < np.inf).all(axis=0) & (new.distance < np.inf)).any()
        for old, new in zip(part[:2], attempts[:2], strict=True)
    ]
    added = _with_room(part, *slots).adding(attempts)
    return added if part is found else _put(found, lanes, added)


def _searched_thoroughly(
    g: Compiled, surface: Surface, found: Findings, safely: bool = True
) -> Findings:
    """Unless `safely`, a start gets a safeguarded descent only where the quick methods fail."""

    def quick_attempt(
        surface: Surface, start: np.ndarray, wanted: np.ndarray, known: Point
    ) -> Attempt:
        absent = Point.absent(start)
        point = revise(
            wanted, lambda _, at, __: _quickly(g, *at, _TOLERANCE), absent, (surface, start)
        )
        return revise(
            wanted & np.isinf(point.distance),
            lambda _, at, wanted: thorough.attempt(at[0], at[1], wanted, at[2]),
            Attempt(point, absent, absent.distance),
            (surface, start, known),
        )

    count, method = len(found.past), thorough.attempt if safely else quick_attempt
    for lanes in np.array_split(np.arange(count), -(-count * g.shape.size // _THOROUGH_CHUNK)):
        own, wanted = take(surface, lanes), np.ones(len(lanes), bool)
        part = _with_room(take(found, lanes), CAPACITY, CAPACITY)
        part = thorough.finish(own, thorough.search_along_rays(own, part, wanted, method), wanted)
        found = _put(found, lanes, part)
    return found


def _audited(g: Compiled, surface: Surface, found: Findings, lanes: np.ndarray) -> Findings:
    """Search a sample of these lanes thoroughly, and let all the others learn from what it finds."""
    for audit in range(_AUDITS):
        if not len(lanes):
            return found
        spread = np.arange(audit * _AUDITED, (audit + 1) * _AUDITED) * (5**0.5 - 1) / 2 % 1
        chosen = np.unique((spread * len(lanes)).astype(int))
        sample, lanes = lanes[chosen], np.delete(lanes, chosen)
        before = take(found, sample)
        after = _searched_thoroughly(g, take(surface, sample), take(found, sample), safely=False)
        found = _put(found, sample, after)
        missed = _missed(before, after)
        if after.is_contradicted.any() or (after.undefined < after.nearest).any():
            if not (before.undefined < before.nearest)[after.undefined < after.nearest].all():
                break
            if after.is_contradicted.any():
                break
        if not missed:
            return found
        for u in missed:
            found = _following(g, surface, found, Hints(lanes, u[:, None] + np.zeros(len(lanes))))
        in_doubt = found.is_contradicted | (found.unfinished.distance.min(axis=0) < np.inf)
        in_doubt &= np.isin(np.arange(len(in_doubt)), lanes)
        found = _revised(found, in_doubt, surface, g, _searched_thoroughly)
        lanes = lanes[~in_doubt[lanes]]
    return _revised(
        found, np.isin(np.arange(len(found.past)), lanes), surface, g, _searched_thoroughly
    )


def _missed(before: Findings, after: Findings) -> list[np.ndarray]:
    """The distinct points that are nearer than was thought, or are new and carry some weight."""
    points, missed = after.points, []
    likeness = dot(points.direction[:, None], before.points.direction).max(axis=1)
    # A point with a twentieth of the nearest one's probability is well inside the scan's sphere.
    weighty = (likeness < SAME_POINT) & (points.distance**2 < after.nearest**2 + 2 * np.log(20))
    for slot, lane in np.argwhere(weighty | (points.distance < before.nearest - 1e-3)):
        direction = points.direction[slot, :, lane]
        if all(direction @ each < 0.98 * np.linalg.norm(each) for each in missed):
            missed.append(points.distance[slot, lane] * direction)
    return missed


def _revised(
    found: Findings,
    needed: np.ndarray,
    surface: Surface,
    g: Compiled,
    update: Callable[[Compiled, Surface, Findings], Findings],
) -> Findings:
    if needed.all():
        return update(g, surface, found)
    lanes = np.flatnonzero(needed)
    return _put(found, lanes, update(g, *take((surface, found), lanes))) if len(lanes) else found


def _put(found: Findings, lanes: np.ndarray, part: Findings) -> Findings:
    """Write `part` over these lanes, with no more slots than are in use."""
    slots = [
        max(
            len(whole.distance),
            1 + np.flatnonzero((own.distance < np.inf).any(axis=1)).max(initial=0),
        )
        for whole, own in zip(found[:2], part[:2], strict=True)
    ]
    found = _with_room(found, *slots)
    put(found, lanes, _with_room(part, *slots))
    return found


def _with_room(found: Findings, points: int, unfinished: int) -> Findings:
    def resized(slots: Point, count: int) -> Point:
        more = min(count, CAPACITY) - len(slots.distance)
        if more <= 0:
            return jax.tree.map(lambda each: each[:count], slots)
        return jax.tree.map(
            np.append, slots, Point.absent(slots.direction[0], more), Point(0, 0, 0)
        )

    return found._replace(
        points=resized(found.points, points), unfinished=resized(found.unfinished, unfinished)
    )
