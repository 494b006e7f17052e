"""Scan each case for design points that a descent from the median does not lead to.

Along each axis the variable is held at a series of values, and the limit state is linearised in the
others. That gives the distance to failure as a function of the one variable, whatever kinks or jumps
it feeds, and each valley of this profile marks a design point. Points scattered over the sphere
within which a design point would matter then look between the axes. A valley narrower than the
scan's step, or a region that no point meets, is missed.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from harborjax.compute.lanes import repeated, take
from harborjax.reliability.design_points.compiled import Compiled, Probes
from harborjax.reliability.design_points.findings import Findings, Point
from harborjax.reliability.design_points.hints import LENIENCE, Hints, is_behind
from harborjax.reliability.design_points.rays import directions
from harborjax.reliability.design_points.surface import Surface, dot, least, picked, unit
from harborjax.reliability.points import reach

# Steps from the median to the sphere: at the least, and for a variable that feeds a kink.
_COARSE, _FINE = 5, 12
_COLUMNS, _MOST_SCATTERED, _AROUND = 8, 64, 64
# Cases whose spheres are within this ratio share their points.
_RADIUS_RATIO = 1.07
_MUCH_NEARER = 0.85
_CHUNK = 4096


class Scan(NamedTuple):
    hints: Hints
    # As in `Findings`.
    past: np.ndarray
    undefined: np.ndarray


class _Profiles(NamedTuple):
    axes: np.ndarray
    levels: np.ndarray
    places: np.ndarray  # in the lattice, by level and axis


class _Lattice(NamedTuple):
    """Probes within the unit sphere. A place is an index along its rows and columns together."""

    probes: Probes
    points: np.ndarray  # by variable and place
    held: np.ndarray  # the axis of each place in a profile
    profiles: list[_Profiles]
    on_sphere: np.ndarray


def scan(g: Compiled, surface: Surface, found: Findings) -> Scan:
    """Every lane must have a design point already."""
    lattice, nearest = _lattice(g.shape.size, g.shape.costly, g.shape.kinked), found.nearest
    ranks = np.ceil(np.log(reach(nearest)) / np.log(_RADIUS_RATIO)).astype(np.int8)
    radii, shares = _RADIUS_RATIO ** ranks.astype(float), np.linalg.norm(lattice.points, axis=0)
    past, undefined = np.full((2, len(nearest)), np.inf)
    # Each is a list of places and their lanes.
    valleys, outliers, lacking = ([np.zeros((2, 0), int)] for _ in range(3))
    for rank in np.flatnonzero(np.bincount(ranks)):
        group = np.flatnonzero(ranks == rank)
        radius = radii[group[0]]
        probes = lattice.probes._replace(points=radius * lattice.probes.points)
        for lanes in np.split(group, range(_CHUNK, len(group), _CHUNK)):
            squares = g.distances(surface.case[lanes], surface.side[lanes], probes)
            known, lowest = take(found.points, lanes), squares.min(axis=1)
            for profiles in lattice.profiles:
                place, lane = _valleys(squares, profiles, radius, known)
                valleys.append(np.stack([place, lanes[lane]]))
            if len(places := lattice.on_sphere[~(lowest[lattice.on_sphere] > 0)]):
                place, lane = _unexplained(
                    squares[places] <= 0, lattice.points[:, places], radius, known
                )
                outliers.append(np.stack([places[place], lanes[lane]]))
                if np.isnan(lowest[places]).any():
                    place, lane = np.nonzero(np.isnan(squares[places]))
                    lacking.append(np.stack([places[place], lanes[lane]]))
            for place in np.flatnonzero(~(lowest > 0) & (radius * shares < nearest[lanes].max())):
                for distance, seen in (
                    (past, squares[place] <= 0),
                    (undefined, np.isnan(squares[place])),
                ):
                    distance[lanes[seen]] = np.minimum(
                        distance[lanes[seen]], radius * shares[place]
                    )

    # A NaN on the sphere matters only if g is NaN within the design point's distance too.
    place, lane = np.hstack(lacking)
    if len(lane):
        within = 0.9999 * nearest[lane]
        lane = lane[np.isnan(take(surface, lane).value(within * lattice.points[:, place]))]
        undefined[lane] = np.minimum(undefined[lane], 0.9999 * nearest[lane])
    count = sum(each.shape[1] for each in valleys)
    place, lane = np.hstack(valleys + outliers)
    starts = radii[lane] * lattice.points.take(place, axis=1)
    if count:
        floors = take(surface, lane[:count]).plane(starts[:, :count])
        free = floors.normal * (lattice.held[place[:count]] != np.arange(len(starts))[:, None])
        shift = free * (np.maximum(floors.offset, 0) / dot(free, free))
        starts[:, :count] -= np.where(np.isfinite(shift), shift, 0)
    return Scan(Hints(lane, starts, np.arange(len(lane)) >= count), past, undefined)


def nearer_than_known(surface: Surface, found: Findings) -> tuple[Hints, np.ndarray]:
    """Look all around the nearest point, just within its distance. Any failure there refutes it.

    Gives at most one hint for a lane, and the distance of each lane's hint.
    """
    nearest, radius = found.nearest_point, 0.999 * found.nearest
    turns = np.random.default_rng(0).standard_normal((_AROUND // 2, len(nearest), 1))
    turns = unit(turns) * np.geomspace(0.15, 3, len(turns))[:, None, None]
    lowest, start = np.zeros(len(radius)), np.zeros_like(nearest)
    for part in np.array_split(turns, 1 + len(turns) * nearest.size // 2**18):
        if not len(part):
            continue
        points = radius * unit(unit(nearest) + np.concatenate([part, -part]))
        values = repeated(surface, len(points)).value(np.hstack(points)).reshape(len(points), -1)
        values = np.where(values < lowest, values, 0)
        start = np.where(values.any(axis=0), picked(least(values), points), start)
        lowest = np.minimum(lowest, values.min(axis=0))
    lanes = np.flatnonzero(lowest < 0)
    return Hints.of(lanes, start[:, lanes]), np.where(lowest < 0, radius, np.inf)


def _valleys(squares: np.ndarray, profiles: _Profiles, radius: float, known: Point) -> tuple:
    """The place and the lane of the floor of each valley that holds no known point."""
    squares, levels = squares.take(profiles.places, axis=0), radius * profiles.levels
    np.abs(squares, out=squares)
    falls = squares[1:] < squares[:-1]
    limit = ((LENIENCE * reach(known.distance.min(axis=0))) ** 2).astype(squares.dtype)
    floors = squares < limit
    floors[1:] &= falls
    floors[:-1] &= ~falls
    # The level of each known point along each axis, and how far the profile is there.
    middle, is_known = len(levels) // 2, (known.distance < np.inf)[:, None]
    at = np.where(is_known, known.direction[:, profiles.axes] * known.distance[:, None], 0)
    at = np.rint(at * (middle / radius) + middle).clip(0, 2 * middle).astype(np.intp)
    heights = squares.take(at * at[0].size + np.arange(at[0].size).reshape(at.shape[1:]))
    # A floor far below that is not the known point's, even with no ridge between them.
    deep = floors & (squares < _MUCH_NEARER**2 * np.where(is_known, heights, np.inf).min(axis=0))
    several = (falls[1:] & ~falls[:-1] & (squares[:-2] < np.inf)).any(axis=0) & floors.any(axis=0)
    several |= deep.any(axis=0)
    places, lanes = [], []
    for axis in np.flatnonzero(several.any(axis=1)):
        lane = np.flatnonzero(several[axis])
        open_floors, own_falls = take((floors[:, axis], falls[:, axis]), lane)
        valley = np.zeros(open_floors.shape, np.int8)
        for level, is_ridge in enumerate(own_falls[1:] & ~own_falls[:-1], start=2):
            valley[level] = valley[level - 1] + is_ridge
        for index, counts in zip(*take((at[:, axis], is_known[:, 0]), lane), strict=True):
            open_floors &= (
                valley != valley.take(index * len(lane) + np.arange(len(lane)))
            ) | ~counts
        open_floors |= deep[:, axis].take(lane, axis=1)
        left = np.flatnonzero(open_floors.any(axis=0))
        level, which = np.nonzero(open_floors[:, left])
        places.append(profiles.places[level, axis])
        lanes.append(lane[left[which]])
    return np.concatenate([np.zeros(0, int), *places]), np.concatenate([np.zeros(0, int), *lanes])


def _unexplained(suspect: np.ndarray, units: np.ndarray, radius: float, known: Point) -> tuple:
    """Of the points on the sphere that are past the surface, those behind no known point."""
    for distance, direction in zip(known.distance, known.direction, strict=True):
        cosines = units.T.astype(np.float32) @ direction.astype(np.float32)
        suspect &= ~is_behind(cosines, radius, distance)
    lanes = np.flatnonzero(suspect.any(axis=0))
    place, lane = np.nonzero(suspect[:, lanes])
    return place, lanes[lane]


@cache
def _lattice(size: int, costly: tuple[int, ...], kinked: tuple[int, ...]) -> _Lattice:
    fine = sorted({*costly, *kinked})
    coarse = _COARSE if costly else min(max(30 // size, _COARSE), _FINE)
    points: list[np.ndarray] = []
    held, profiles = [], []
    for axes, steps in ((fine, _FINE), ([i for i in range(size) if i not in fine], coarse)):
        levels = np.arange(-steps, steps + 1) / steps
        places = len(points) + np.arange(len(levels) * len(axes)).reshape(len(levels), len(axes))
        points += [level * (np.arange(size) == axis) for level in levels for axis in axes]
        held += axes * len(levels)
        profiles += [_Profiles(np.array(axes), levels, places)] * bool(axes)
    scattered = _scattered(size, costly)
    ends = [each.places[[0, -1]].ravel() for each in profiles]
    on_sphere = np.concatenate([*ends, len(points) + np.arange(len(scattered))])
    every = np.vstack([points, scattered])

    rows = defaultdict(list)
    for index, point in enumerate(every):
        rows[tuple(point[list(costly)])].append(index)
    order = np.concatenate([each + each[:1] * (-len(each) % _COLUMNS) for each in rows.values()])
    place, variables = np.unique(order, return_index=True)[1], np.arange(size)[:, None]
    ordered, axis = every[order].T.copy(), np.array(held + [-1] * len(scattered))[order]
    free = (variables != axis) & ~np.isin(variables, costly)
    pull = ordered * ((variables == axis) & ~np.isin(variables, fine))
    return _Lattice(
        Probes(*(each.reshape(size, -1, _COLUMNS) * 1.0 for each in (ordered, free, pull))),
        ordered,
        axis,
        [each._replace(places=place[each.places]) for each in profiles],
        place[on_sphere],
    )


def _scattered(size: int, costly: tuple[int, ...]) -> np.ndarray:
    """Directions between the axes. Their costly variables take the levels of the profiles."""
    units = directions(size)
    units = units[np.count_nonzero(np.abs(units) > 1e-9, axis=1) > 1]
    count = min(_MOST_SCATTERED, 12 * size) // (2 if len(costly) > 1 else 1)
    units = units[np.linspace(0, len(units), min(count, len(units)), endpoint=False).astype(int)]
    if costly:
        is_costly = np.isin(np.arange(size), costly)
        snapped = np.trunc(units * is_costly * _FINE) / _FINE + 0.0
        rest = units * ~is_costly
        room = np.sqrt(1 - np.sum(snapped**2, axis=1)) / np.linalg.norm(rest, axis=1)
        units = snapped + room[:, None] * rest
    return units
