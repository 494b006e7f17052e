"""The limit state for sampling, in which each sample fails on its own worst circle."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap

from harborjax.compute.arrays import Array
from harborjax.mechanics import slip
from harborjax.mechanics.circle_pool import Pool, least_factor
from harborjax.mechanics.circle_search import Limits
from harborjax.mechanics.section import Section

# Samples searched together. A sampler's thousands at once would take gigabytes.
_TOGETHER = 16


def sampled_margin(method: slip.Method, count: int) -> Callable[[Section, Limits, Pool], Array]:
    """F − 1 on the worst circle. It is for its value only: its derivatives are zero."""
    factor = _in_groups(jax.jit(partial(least_factor, method=method, count=count)))
    return lambda *values: factor(*jax.lax.stop_gradient(values)) - 1


def _in_groups(function: Callable[..., Array]) -> Callable[..., Array]:
    """`function`, which under `vmap` takes its lanes a few at a time."""
    grouped = custom_vmap(function)

    @grouped.def_vmap
    def over_lanes(size: int, is_batched: list[Any], *arguments: Any) -> tuple[Array, bool]:
        axes = jax.tree.map(lambda batched: 0 if batched else None, tuple(is_batched))

        def group(lanes: Array) -> Array:
            own = jax.tree.map(lambda x, b: x[lanes] if b else x, arguments, tuple(is_batched))
            return jax.vmap(function, axes)(*own)

        width = min(size, _TOGETHER)
        lanes = jnp.minimum(jnp.arange(size + -size % width), size - 1)
        return jax.lax.map(group, lanes.reshape(-1, width)).ravel()[:size], True

    return grouped
