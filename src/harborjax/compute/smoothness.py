"""Read from a function's trace how much trouble it can give a search."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
from jax.extend.core import Literal

from harborjax.compute.arrays import Array

F = TypeVar("F", bound=Callable[..., Any])


class Smoothness(IntEnum):
    LINEAR = 1
    QUADRATIC = 2
    PIECEWISE_QUADRATIC = 3
    SMOOTH = 4
    ROUGH = 5  # may have kinks, jumps or ripples


_MARK = "joins_smoothly"
_LINEAR = {
    *("add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "copy", "copy_p", "split", "stack"),
    *("broadcast_in_dim", "reshape", "squeeze", "slice", "concatenate", "transpose", "unstack"),
}
# Sine and cosine are left out: their ripples can hide a design point between probes.
_CURVED = {
    *("div", "pow", "integer_pow", "sqrt", "rsqrt", "cbrt", "exp", "exp2", "expm1", "log"),
    *("log1p", "logistic", "sinh", "cosh", "tanh", "atan", "asin", "acos", "asinh", "erf", "erfc"),
    "tan",
}
_CALLS = {"jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint"}


def joins_smoothly(function: F) -> F:
    """Vouch that the branches of a function meet without a kink or a jump.

    A limit state with a `where`, `min`, `max` or `abs` gets the full search in every case. One
    whose branches are vouched for is screened first, which is a hundred times as fast.
    """

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        # A scope marks the trace and, unlike `jit`, does not remember it.
        with jax.named_scope(_MARK):
            return function(*args, **kwargs)

    return cast(F, call)


class _Dependence(NamedTuple):
    degree: float = 0
    rough: bool = False
    switches: bool = False


def smoothness(function: Callable[[Sequence[Array]], Array], size: int) -> Smoothness:
    """Classify a function of `size` scalars. Whatever is not understood counts as rough."""
    jaxpr = jax.make_jaxpr(function)([jnp.zeros(())] * size).jaxpr
    (result,) = _follow(jaxpr, [_Dependence(1)] * size, vouched=False)
    if result.rough:
        return Smoothness.ROUGH
    if result.degree > 2:
        return Smoothness.SMOOTH
    if result.switches:
        return Smoothness.PIECEWISE_QUADRATIC
    return Smoothness.QUADRATIC if result.degree == 2 else Smoothness.LINEAR


def _follow(jaxpr: Any, arguments: list[_Dependence], vouched: bool) -> list[_Dependence]:
    known = dict(zip(jaxpr.invars, arguments, strict=True))

    def read(variable: Any) -> _Dependence:
        if isinstance(variable, Literal):
            return _Dependence()
        return known.get(variable, _Dependence())

    for equation in jaxpr.eqns:
        inputs = [read(variable) for variable in equation.invars]
        if not any(each.degree for each in inputs):
            continue
        marked = vouched or _MARK in str(equation.source_info.name_stack)
        if equation.primitive.name in _CALLS:
            inner = equation.params.get("jaxpr", equation.params.get("call_jaxpr"))
            outputs = _follow(getattr(inner, "jaxpr", inner), inputs, marked)
        else:
            own = _rule(equation, [each.degree for each in inputs])
            rough = (own.rough and not marked) or any(each.rough for each in inputs)
            switches = own.rough or any(each.switches for each in inputs)
            outputs = [_Dependence(own.degree, rough, switches)] * len(equation.outvars)
        known.update(zip(equation.outvars, outputs, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _rule(equation: Any, degrees: list[float]) -> _Dependence:
    name = equation.primitive.name
    if name in _LINEAR or (name == "div" and degrees[1] == 0):
        return _Dependence(max(degrees))
    if name == "convert_element_type" and equation.params["new_dtype"].kind == "f":
        return _Dependence(degrees[0])
    if name in ("mul", "dot_general"):
        return _Dependence(sum(degrees))
    if name == "square":
        return _Dependence(2 * degrees[0])
    if name == "integer_pow" and equation.params["y"] > 0:
        return _Dependence(equation.params["y"] * degrees[0])
    if name == "select_n":
        switches = degrees[0] > 0
        return _Dependence(max(*degrees[1:], 2 * switches), rough=switches)
    return _Dependence(math.inf, rough=name not in _CURVED)
