"""The steps of one mode of circular slip: its soils, the slices of its circle, and their sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harborjax.mechanics.slopes import slip
from harborjax.mechanics.slopes.circles import Arc
from harborjax.mechanics.slopes.section import Section
from harborjax.mechanics.slopes.slices import Slices, burden_of
from harborjax.modelling.sheet import CaseValues, Step, Steps, StepTable
from harborjax.structures.slip_circle.arcs import slices_of
from harborjax.structures.slip_circle.mode import BETA_SLICES, MECHANISMS, SlipMode
from harborjax.structures.slip_circle.tables import LayerTable
from harborjax.structures.sources import BISHOP, FELLENIUS, OCDI

_SOURCES = {"modified_fellenius": OCDI, "ordinary": FELLENIUS, "bishop": BISHOP}
_SOIL = {
    "unit_weight": ("gamma_L", "kN/m3"),
    "saturated_unit_weight": ("gamma_sat", "kN/m3"),
    "cohesion": ("c_L", "kPa"),
    "friction_angle": ("phi_L", "degree"),
    "pore_pressure_ratio": ("r_u", "1"),
}


def steps(case: CaseValues, mode: SlipMode, layers: Sequence[LayerTable]) -> Steps:
    yield Step("k_h", equals="seismic_coefficient")
    yield Step("gamma_w", equals="water_unit_weight")
    yield "Soils"
    keys = [f"section.layers[{n}]" for n in range(1, len(layers) + 1)]
    columns = [
        Step(symbol, None, units, name.replace("_", " "), equals=[f"{x}.{name}" for x in keys])
        for name, (symbol, units) in _SOIL.items()
        if f"{keys[0]}.{name}" in case
    ]
    names = [f"{x.name or f'layer {n}'}{' (rigid)' * x.rigid}" for n, x in enumerate(layers, 1)]
    yield StepTable("The layers, from the top down", names, columns)
    yield from CircleSteps(case, mode, "slip", "").steps()


@dataclass(frozen=True)
class CircleSteps:
    """`tag` ends every subscript, so that one sheet can hold several modes of slip."""

    case: CaseValues
    mode: SlipMode
    name: str
    tag: str

    def steps(self) -> Steps:
        """At nominal values, on the least safe circle; at a design point, on that of least β."""
        case, mode, tag, i = self.case, self.mode, self.tag, f"i{self.tag}"
        section, has_own_circles = case[mode.section], mode.prefix + BETA_SLICES in case
        if case.mode and has_own_circles:
            kept, scales = case[mode.prefix + BETA_SLICES], case[mode.prefix + MECHANISMS].scales
            which = int(np.argmin(scales * _margins(kept, section, mode.method)))
            slices, scale = jax.tree.map(lambda each: each[which], kept), float(scales[which])
        else:
            arc = Arc(*(case[f"{mode.prefix}circle_{part}"] for part in Arc._fields))
            slices, scale = slices_of(section.geometry, arc, mode.count), 1.0
        is_searched = f"{mode.prefix}circle_status" in case
        least = "of least β" if case.mode and has_own_circles else "of least safety factor"
        yield f"{self.name.capitalize()}: the circle {least if is_searched else 'that is given'}"
        if not np.isfinite(slices.arc.radius):
            return
        forces, moments, factor = jax.tree.map(np.asarray, _worked(slices, section, mode.method))
        yield Step(f"x_c{tag}", None, "m", "distance of the centre", equals=slices.arc.x)
        yield Step(f"y_c{tag}", None, "m", "level of the centre", equals=slices.arc.y)
        yield Step(f"r_c{tag}", None, "m", "radius", equals=slices.arc.radius)
        is_margin = bool(case.mode) or not has_own_circles
        yield self._slices(slices, forces, is_margin)
        yield Step(f"M_T{tag}", f"r_c{tag} * sum(T_{i})", "kN m/m", "moment of the slices")
        # The model integrates the weights exactly, so that it needs few slices.
        rest = moments[0] - slices.arc.radius * (forces.weight @ forces.sin)
        what = "moment of free water, with the correction from slices to exact weights"
        yield Step(f"M_F{tag}", None, "kN m/m", what, equals=rest)
        yield Step(f"M_H{tag}", None, "kN m/m", "moment of the horizontal loads", equals=moments[1])
        yield Step(f"M_E{tag}", None, "kN m/m", "moment of the soil's inertia", equals=moments[2])
        driving = f"(M_T{tag} + M_F{tag} + M_H{tag} + M_E{tag}) / r_c{tag}"
        yield Step(f"D_c{tag}", driving, "kN/m", "driving force along the arc")
        source, what = _SOURCES[mode.method], f"safety factor against {self.name}"
        if case.mode is None and np.isfinite(factor):
            formula = f"sum(R_{i}) / D_c{tag}"
            yield Step(f"F_c{tag}", formula, long_name=what, source=source, equals=factor)
        if is_margin:
            resisting = f"S_{i}" if mode.method == "bishop" else f"R_{i}"
            spare, what = f"sum({resisting}) - D_c{tag}", f"margin of {self.name}"
            if scale != 1:
                spare, what = f"{scale!r} * ({spare})", f"{what}, scaled to rank it among circles"
            yield Step(f"g_c{tag}", spare, "kN/m", what, source=source, mode=self.name)
        else:
            what = (
                f"margin of {self.name} on another circle, that of least β, which is worked below"
            )
            yield Step(f"g_c{tag}", None, "kN/m", what, mode=self.name)

    def _slices(self, slices: Slices, forces: slip.Forces, is_margin: bool) -> StepTable:
        i, method = f"i{self.tag}", self.mode.method
        # A line load is a slice without width.
        count = len(slices.bases.width)
        rows = [str(n + 1) if n < count else "line load" for n in range(len(forces.weight))]
        width = np.pad(slices.bases.width, (0, len(rows) - count))
        cohesion = forces.cohesion / np.where(width > 0, width, 1)
        angle, friction = np.degrees(
            [np.arctan2(forces.sin, forces.cos), np.arctan(forces.friction)]
        )
        columns = [
            Step(f"b_{i}", None, "m", "width", equals=width),
            Step(f"alpha_{i}", None, "degree", "slope of the base", equals=angle),
            Step(f"W_{i}", None, "kN/m", "weight with loads", equals=forces.weight),
            Step(f"U_{i}", None, "kN/m", "pore pressure × width", equals=forces.uplift),
            Step(f"c_{i}", None, "kPa", "cohesion", equals=cohesion.round(6)),
            Step(f"phi_{i}", None, "degree", "friction angle", equals=friction.round(6)),
        ]
        sin, cos, tan = (
            f"{f}(radians({x}_{i}))"
            for f, x in (("sin", "alpha"), ("cos", "alpha"), ("tan", "phi"))
        )
        resisting: dict[str, tuple[str, str]] = {}
        if method == "modified_fellenius":
            resisting["R"] = (
                f"c_{i} * b_{i} / {cos} + (W_{i} - U_{i}) * {cos} * {tan}",
                "resistance",
            )
        elif method == "ordinary":
            columns += [
                Step(f"E_{i}", None, "kN/m", "inertia", equals=forces.inertia),
                Step(f"f_{i}", None, "1", "share under free water", equals=forces.flooded_share),
            ]
            pore = f"U_{i} * (f_{i} * {cos} + (1 - f_{i}) / {cos})"
            normal = f"W_{i} * {cos} - E_{i} * {sin} - {pore}"
            resisting["R"] = f"c_{i} * b_{i} / {cos} + ({normal}) * {tan}", "resistance"
        else:
            strength = f"c_{i} * b_{i} + (W_{i} - U_{i}) * {tan}"
            bishop = f"({strength}) / max({cos} + {sin} * {tan}{{}}, 0.2 * {cos})"
            if self.case.mode is None:
                resisting["R"] = bishop.format(f" / F_c{self.tag}"), "resistance"
            if is_margin:
                resisting["S"] = bishop.format(""), "resistance at a safety factor of 1"
        columns.append(Step(f"T_{i}", f"W_{i} * {sin}", "kN/m", "driving force"))
        columns += [
            Step(f"{x}_{i}", formula, "kN/m", what) for x, (formula, what) in resisting.items()
        ]
        title = f"The slices, from left to right, by the {method.replace('_', ' ').title()} method"
        return StepTable(
            title.replace("Modified", "modified").replace("Ordinary", "ordinary"),
            rows,
            columns,
            _SOURCES[method],
        )


@partial(jax.jit, static_argnames="method")
def _margins(kept: Slices, section: Section, method: slip.Method) -> jax.Array:
    return jax.vmap(lambda each: slip.margin(each, section, method))(kept)


@partial(jax.jit, static_argnames="method")
def _worked(slices: Slices, section: Section, method: slip.Method) -> tuple[slip.Forces, Any, Any]:
    """The forces; the driving moments of weights, horizontal loads and inertia; and F."""
    forces, driving = slip.forces_on(slices, section)
    static = slip.forces_on(slices, section._replace(seismic_coefficient=0.0))[1]
    way = jnp.sign(forces.sin[: len(slices.bases.sin)] @ slices.bases.sin)
    pushes = (burden_of(x._replace(vertical=0.0), slices).moment for x in section.loads)
    horizontal, radius = way * sum(pushes, 0.0), slices.arc.radius
    moments = static * radius - horizontal, horizontal, (driving - static) * radius
    return forces, moments, slip.safety_factor(slices, section, method)
