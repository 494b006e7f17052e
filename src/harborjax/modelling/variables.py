"""Random variables: a study's keys merged over the model's own, and the conditions on them."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp

from harborjax.compute.arrays import Array
from harborjax.errors import InputError, suggest
from harborjax.modelling.conditions import Condition, bounds, relation
from harborjax.modelling.formulas import SAME
from harborjax.modelling.graph import Node
from harborjax.modelling.model import Input
from harborjax.probability import families, fitting, normal
from harborjax.probability.distributions import Marginal

_DATA_KEYS = ("return_periods", "return_values", "annual_maxima")
_RIVALS = ({"std", "cov"}, {"mean", "bias"}, set(families.CHARACTERISTIC_KEYS))


class Variable(NamedTuple):
    name: str
    family: str
    # Numbers and formulas by key; a swept key holds None.
    keys: dict[str, Any]
    note: str = ""

    def node(self, key: str) -> str:
        return f"{self.name}.{key}"


def marginal_node(name: str) -> str:
    return f"{name}.distribution"


def characteristic_node(name: str) -> str:
    return f"characteristic value of {name}"


def resolve(name: str, given: Mapping[str, Any], swept: Collection[str], own: Input) -> Variable:
    """Merge the keys that a study gives or sweeps over those of the model's input."""
    where = f"variables.{name}"
    inherited = dict(own.default) if isinstance(own.default, Mapping) else {}
    keys = {**given, **dict.fromkeys(swept)}
    for key in keys:
        if key not in (known := ("distribution", *families.KEYS, *_DATA_KEYS)):
            place = f"sweep.{name}.{key}" if key in swept else f"{where}.{key}"
            mend = "The spread is 'std' or 'cov'." if key in ("sd", "sigma") else None
            raise InputError(place, f"unknown key. {mend or suggest(key, known)}")
    for key in swept:
        if key not in families.KEYS:
            raise InputError(f"sweep.{name}.{key}", "cannot be swept. Run a study for each.")
    written = keys.pop("distribution", inherited.get("distribution"))
    if written is None:
        raise InputError(where, "lacks 'distribution'. Add, say, distribution = \"normal\".")
    fitted = any(key in keys for key in _DATA_KEYS)
    family = families.family_name(written, f"{where}.distribution", ["extreme"] * fitted)
    note = ""
    if fitted:
        family, keys, note = _fit(name, family, keys)
    same_family = family == inherited.pop("distribution", None) and not fitted
    keys = _surviving(inherited, keys, family, same_family) | keys
    centred = "mean" in keys or "nominal" in keys
    if not centred and families.by_moments(keys) and isinstance(own.default, int | float | str):
        keys["nominal"] = own.default
    families.check_keys(family, keys, where)
    return Variable(name, family, keys, note)


def _surviving(inherited: dict, given: dict, family: str, same_family: bool) -> dict[str, Any]:
    """The model's keys that the given ones leave meaningful."""
    moments = families.by_moments(given) or (
        families.by_moments(inherited)
        and all(
            key in families.own_keys(family, moments=True)
            for key in given
            if key in families.PARAMETER_KEYS
        )
    )
    usable = {"nominal", *families.MODIFIER_KEYS, *families.CHARACTERISTIC_KEYS}
    if moments:
        usable.update(families.MOMENT_KEYS)
    if same_family:
        usable.update(families.own_keys(family, moments))
    return {
        key: value
        for key, value in inherited.items()
        if key in usable and not any(key in group and group & set(given) for group in _RIVALS)
    }


def _fit(name: str, family: str, keys: dict[str, Any]) -> tuple[str, dict[str, Any], str]:
    data = {key: keys.pop(key) for key in _DATA_KEYS if key in keys}
    for key, value in keys.items():
        if key not in (
            "nominal",
            "location",
            *families.MODIFIER_KEYS,
            *families.CHARACTERISTIC_KEYS,
        ):
            raise InputError(f"variables.{name}.{key}", "would be ignored by the fit. Remove it.")
        if key == "location" and not isinstance(value, int | float):
            raise InputError(f"variables.{name}.location", "must be a number in a fit.")
    if set(data) not in ({"annual_maxima"}, {"return_periods", "return_values"}):
        problem = "needs 'return_periods' with 'return_values', or 'annual_maxima' alone."
        raise InputError(f"variables.{name}", problem)
    method = fitting.fit_annual_maxima if "annual_maxima" in data else fitting.fit_return_periods
    try:
        fit = method(**data, distribution=family, location=keys.get("location"))
    except InputError as error:
        raise InputError(f"variables.{name}.{error.key}", error.problem) from None
    listed = ", ".join(f"{key} {value:.5g}" for key, value in fit.parameters.items())
    note = f"{name}: annual maxima fitted as {fit.distribution} ({listed})."
    return fit.distribution, {**keys, **fit.parameters}, note


def distribution_nodes(variable: Variable) -> dict[str, Node]:
    """The nodes of a variable's distribution and of its nominal and characteristic values."""
    name, keys, where = variable.name, variable.keys, f"variables.{variable.name}"
    # Beside a mean, or a distribution's own parameters, the nominal value serves sizing alone.
    sizing_only = "mean" in keys or not families.by_moments(keys)
    apart = {*families.CHARACTERISTIC_KEYS, *["nominal"] * sizing_only}
    used = [key for key in keys if key not in apart]

    def annual_value(period: Array, *values: Array) -> Array:
        annual = {key: x for key, x in zip(used, values, strict=True) if key != "years"}
        u = normal.quantile(1 - 1 / period, 1 / period)
        return families.build_marginal(variable.family, annual).from_normal(u)

    def quantile(probability: Array, marginal: Marginal) -> Array:
        return marginal.from_normal(normal.quantile(probability, 1 - probability))

    marginal, characteristic = marginal_node(name), characteristic_node(name)
    needs, build = tuple(map(variable.node, used)), _builder(variable.family, tuple(used))
    nodes = {marginal: Node(where, needs, build), characteristic: Node(where, (name,), SAME, True)}
    if "characteristic" in keys:
        nodes[characteristic] = Node(where, (variable.node("characteristic"),), SAME, True)
    elif "quantile" in keys:
        nodes[characteristic] = Node(where, (variable.node("quantile"), marginal), quantile, True)
    elif "return_period" in keys:
        needs = (variable.node("return_period"), *needs)
        nodes[characteristic] = Node(where, needs, annual_value, True)
    if "nominal" in keys:
        return nodes | {name: Node(where, (variable.node("nominal"),), SAME)}
    if any(key in keys for key in families.CHARACTERISTIC_KEYS):
        return nodes | {name: Node(where, (characteristic,), SAME)}
    if "mean" in keys:
        return nodes | {name: Node(where, (variable.node("mean"),), SAME)}
    return nodes | {name: Node(where, (marginal,), _centre)}


@cache
def _builder(family: str, keys: tuple[str, ...]) -> Callable[..., Marginal]:
    """One function for all the variables that are given alike, so that they can share a kernel."""
    return lambda *values: families.build_marginal(family, dict(zip(keys, values, strict=True)))


def _centre(marginal: Marginal) -> Array:
    mean = marginal.moments()[0]
    return jnp.where(jnp.isfinite(mean), mean, marginal.from_normal(jnp.zeros(())))


def conditions(variable: Variable) -> list[Condition]:
    """What must hold among a variable's keys."""
    family, keys, node = variable.family, variable.keys, variable.node
    moments = families.by_moments(keys)
    positive = ["scale", "shape_a", "shape_b", "years"]
    if family in families.BOUNDED_BELOW:
        positive.append("shape")
    found = [c for key in positive if key in keys for c in bounds(node(key), above=0)]
    found += [c for key in ("std", "cov") if key in keys for c in bounds(node(key), at_least=0)]
    for low, high in (("lower", "upper"), ("truncate_below", "truncate_above")):
        if low in keys and high in keys:
            found.append(relation(node(high), "above", node(low)))
    if "quantile" in keys:
        found += bounds(node("quantile"), above=0, below=1)
    if "return_period" in keys:
        found += bounds(node("return_period"), above=1)
    if "mode" in keys:
        found.append(relation(node("mode"), "at least", node("lower")))
        found.append(relation(node("mode"), "at most", node("upper")))
    if moments and family in ("gev", "generalised_pareto"):
        found += bounds(node("shape"), below=0.5)
    if moments and family in families.BOUNDED_BELOW:
        found.append(_mean_above_location(variable))
    return found


def _mean_above_location(variable: Variable) -> Condition:
    keys = ["mean"] if "mean" in variable.keys else ["nominal", "bias"]
    keys = [key for key in (*keys, "location") if key in variable.keys]

    def holds(*values: Array) -> Array:
        given = dict(zip(keys, values, strict=True))
        return families.mean_of(given) > given.get("location", 0.0)

    problem = f"must give a {variable.family} variable a mean above its location (by default 0)"
    return Condition(tuple(map(variable.node, keys)), holds, problem)


def with_moments_moved(
    family: str, keys: Mapping[str, Array], mean: Array = 0.0, std: Array = 0.0
) -> Marginal:
    """The distribution with these added to its mean and standard deviation.

    One given by `cov` keeps that as its mean moves; any other keeps its standard deviation.
    """
    if families.by_moments(keys):
        moved = {**keys, "mean": families.mean_of(keys) + mean}
        moved["std"] = families.std_of(moved) + std
    else:
        plain = {key: x for key, x in keys.items() if key not in families.MODIFIER_KEYS}
        old_mean, old_std = families.build_marginal(family, plain).moments()
        moved = {**keys, "mean": old_mean + mean, "std": old_std + std}
    return families.build_marginal(family, moved)
