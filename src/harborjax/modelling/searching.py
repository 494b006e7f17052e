"""Run a costly search for each of many cases or samples."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap

# Lanes searched together. A sampler's thousands at once would take gigabytes.
_TOGETHER = 16


def as_search(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, traced only once, with no derivative, and taking a few lanes at a time."""
    function = jax.jit(function)
    grouped = custom_vmap(function)

    @grouped.def_vmap
    def over_lanes(size: int, is_batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        def at(lanes: Any) -> tuple:
            return jax.tree.map(lambda x, b: x[lanes] if b else x, arguments, tuple(is_batched))

        if size == 1:
            # Batching a search's loops takes as long as tracing them.
            found = jax.tree.map(lambda each: each[None], grouped(*at(0)))
        else:
            axes = jax.tree.map(lambda batched: 0 if batched else None, tuple(is_batched))
            width = min(size, _TOGETHER)
            groups = jnp.minimum(jnp.arange(size + -size % width), size - 1).reshape(-1, width)
            found = jax.lax.map(lambda lanes: jax.vmap(function, axes)(*at(lanes)), groups)
            found = jax.tree.map(lambda each: jax.lax.collapse(each, 0, 2)[:size], found)
        return found, jax.tree.map(lambda _: True, found)

    return lambda *values: grouped(*jax.lax.stop_gradient(values))
