"""The nearest point past the surface, by the sign of g alone.

This is the last resort, for a jump or a corner that no other method could finish. An evolution
strategy with fixed draws turns a ray, and bisection finds where each trial ray meets the surface.
It takes some 17,000 evaluations, and is good to about 10⁻³.
"""

import numpy as np

from harborjax.compute.arrays import Array
from harborjax.compute.lanes import iterate, namespace, repeated
from harborjax.reliability.design_points.surface import Surface, least, length, picked, unit

_GENERATIONS, _TRIALS, _ELITE, _BISECTIONS = 72, 24, 6, 10


def bisect(surface: Surface, directions: Array, bracket: Array, wanted: Array, count: int) -> Array:
    """Narrow an inner and an outer radius, between which each ray passes the surface."""
    xp = namespace(directions)

    def halve(_: Array, state: tuple, fixed: tuple) -> tuple:
        (inner, outer), middle = state[0], state[0].mean(axis=0)
        short = fixed[0].value(middle * fixed[1]) > 0
        return xp.stack([xp.where(short, middle, inner), xp.where(short, outer, middle)]), state[1]

    return iterate(halve, lambda state: state[1], (bracket, wanted), (surface, directions), count)[
        0
    ]


def is_jump(surface: Surface, u: Array, wanted: Array) -> Array:
    """Whether g jumps just short of `u`. Bisection closes any other gap across the surface."""
    xp, radius, direction = namespace(u), length(u), unit(u)
    wide = xp.stack([xp.maximum(radius - 0.25, 0), radius + 1e-9])
    radii = xp.concatenate([wide, bisect(surface, direction, wide, wanted, 14)])
    g = repeated(surface, 4).value(radii.ravel() * repeated(direction, 4)).reshape(4, -1)
    return xp.isinf(g[3]) | (g[2] - g[3] > 3e-3 * (g[0] - g[1]))


def approach(surface: Surface, start: Array, wanted: Array) -> Array:
    """From a point past the surface, the nearest such point that can be reached."""
    xp, size = namespace(start), len(start)
    half = np.random.default_rng(size).standard_normal((size, _GENERATIONS, _TRIALS // 2, 1))
    draws = np.concatenate([half, -half], axis=2) / np.sqrt(size)
    draws[:, :, 0] = 0

    def generation(count: Array, state: tuple, surface: Surface) -> tuple:
        centre, best, wanted = state
        spread = 0.4 * 0.945**count
        directions = unit(
            (centre[:, None] + spread * xp.asarray(draws)[:, count]).reshape(size, -1)
        )
        nearest = length(best)
        bracket = xp.stack([nearest * xp.maximum(1 - 2 * spread, 0), nearest * (1 + 3 * spread)])
        trials, brackets, tried = repeated((surface, bracket, wanted), _TRIALS)
        radii = bisect(trials, directions, brackets, tried, _BISECTIONS)[1].reshape(_TRIALS, -1)
        directions = directions.reshape(size, _TRIALS, -1).swapaxes(0, 1)
        rank = xp.argsort(xp.argsort(radii, axis=0, stable=True), axis=0)
        weights = xp.maximum(np.log(_ELITE + 0.5) - xp.log(rank + 1.0), 0) * (radii < bracket[1])
        leader = picked(least(radii), radii[:, None] * directions)
        best = xp.where(radii.min(axis=0) < nearest, leader, best)
        return unit((weights[:, None] * directions).sum(axis=0) + 1e-6 * best), best, wanted

    first = unit(start), start, wanted
    return iterate(generation, lambda state: state[2], first, surface, _GENERATIONS)[1]
