"""All the searches of one case with random variables. They share one pass over the grid.

Beside the circles of least F and of least β, they keep a pool from which each sample finds its own
worst circle: the bottom of every valley, the worst circles where a variable is pushed far from its
median, and a circle that grazes each layer.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from harborjax.compute.arrays import Array, choose, least_at
from harborjax.mechanics import circle_search, slip
from harborjax.mechanics.circle_pool import Pool, pooled
from harborjax.mechanics.circle_search import BISHOP_STEPS, GRID_SLICES, STARTS, Grid
from harborjax.mechanics.circles import arc_at
from harborjax.mechanics.section import Section
from harborjax.mechanics.slices import cut
from harborjax.structures.slip_circle import least_beta
from harborjax.structures.slip_circle.least_beta import Mechanisms, Scattered

# Of the pushed points, this many with the least F give a circle to the pool.
_PUSHED = 8


class Found(NamedTuple):
    least_safe: Array
    mechanisms: Mechanisms
    pool: Pool


def search(problem: Scattered, nominal: Section, count: int) -> Found:
    """The circles of a case, with `count` slices."""
    is_random, at = _random_parts(problem), problem.at
    # At a minimum the circle's own movement changes nothing, so derivatives may ignore it.
    problem = problem._replace(at=lambda u: jax.lax.stop_gradient(at(u)))
    limits, origin = problem.limits, np.zeros((1, problem.size))
    grid, box = circle_search.grid_over(nominal, limits), limits.box(nominal.geometry.ground)
    # The nominal section comes first, then the median one, then those that are pushed.
    points = np.concatenate([origin, origin, least_beta.probes(problem.size)])
    sections = jax.vmap(problem.at)(points)
    sections = jax.tree.map(
        lambda random, each, own: each.at[0].set(own) if random else own,
        *(is_random, sections, nominal),
    )
    axes = jax.tree.map(lambda random: 0 if random else None, is_random)

    def rows_of(rows: Array) -> Section:
        return jax.tree.map(lambda random, x: x[rows] if random else x, is_random, sections)

    def survey(place: Array) -> tuple[Array, Array]:
        def on(section: Section) -> tuple[Array, Array, Array]:
            slices = cut(section.geometry, arc_at(section.geometry, place), min(count, GRID_SLICES))
            factor = slip.safety_factor(slices, section, problem.method, BISHOP_STEPS)
            return factor, slip.margin(slices, section, problem.method), limits.allow(slices)

        factors, margins, allowed = jax.vmap(on, (axes,), axis_size=len(points))(sections)
        beta = least_beta.rough_beta(margins[1:])
        return jnp.where(allowed, factors, jnp.inf), jnp.where(allowed[1], beta, jnp.inf)

    def follow(section: Section, start: Array, spread: Array) -> tuple[Array, Array]:
        return circle_search.least_safe_near(section, limits, start, spread, problem.method, count)

    factors, beta = circle_search.surveyed(survey, grid, limits)
    by_factor, by_beta = jax.vmap(circle_search.valleys)(jnp.stack([factors[..., 0], beta]))
    rows, by_push = _worst_when_pushed(factors)
    rows, starts = jnp.pad(rows, (STARTS, 0)), grid.at(jnp.concatenate([by_factor, by_push]))
    places, values = jax.vmap(follow, (axes, 0, 0))(rows_of(rows), *starts)
    least_safe = circle_search.best_of(places[:STARTS], values[:STARTS])

    starts, spreads = grid.at(by_beta)
    starts = starts.at[-1].set(jnp.where(jnp.isnan(least_safe), starts[-1], least_safe))
    mechanisms, more, u = least_beta.least_beta_circles(problem, starts, spreads, box, count)

    def entry(place: Array, u: Array, is_nominal: Array) -> Pool:
        return pooled(choose(is_nominal, nominal.geometry, problem.at(u).geometry), place)

    layers = len(nominal.geometry.tops)
    places = jnp.concatenate([places, more, _grazing(grid, beta, layers)])
    u = jnp.concatenate([jnp.asarray(points)[rows], u, origin.repeat(layers - 1, axis=0)])
    is_nominal = np.repeat([True, False, True], [STARTS, len(by_push) + STARTS, layers - 1])
    return Found(least_safe, mechanisms, jax.vmap(entry)(places, u, is_nominal))


def _random_parts(problem: Scattered) -> Section:
    """Which arrays of the section are random. The work on the others is shared between points."""
    origin = np.zeros(problem.size)
    return jax.tree.map(lambda a, b: a is not b, problem.at(origin), problem.at(origin))


def _worst_when_pushed(factors: Array) -> tuple[Array, Array]:
    """The pushed points with the least F, and the number in the grid of the worst circle at each."""
    factors = factors.reshape(-1, factors.shape[-1]).T
    rows = 2 + jnp.argsort(jnp.min(factors[2:], axis=1))[:_PUSHED]
    return rows, jax.vmap(least_at)(factors[rows])


def _grazing(grid: Grid, beta: Array, layers: int) -> Array:
    """For each layer, the place of least β on its top. Refining might lead it away from there."""
    grazes = grid.grazed.ravel() == np.arange(1, layers)[:, None]
    return grid.at(jax.vmap(least_at)(jnp.where(grazes, beta.ravel(), jnp.inf)))[0]
