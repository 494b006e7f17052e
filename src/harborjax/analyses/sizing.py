"""What design and calibration share: β of a mode or of the system, as a function of one input."""

from typing import NamedTuple

import numpy as np

from harborjax.analyses.base import Analysis, Results, Setting, option_node, require_known
from harborjax.analyses.form import POINTS, Form
from harborjax.analyses.sensitivity import beta_gradient
from harborjax.analyses.system import System
from harborjax.errors import InputError
from harborjax.modelling.batch import Batch
from harborjax.modelling.model import Input
from harborjax.reliability.points import reported_beta

SYSTEM = "system"
# Without bounds, the search runs from the study's own value over this to that value times this.
_REACH = 4.0


class Reliability(NamedTuple):
    beta: np.ndarray
    slope: np.ndarray
    # Whether `beta` leaves out a second design point that matters.
    partial: np.ndarray


class Sizing(Analysis):
    """An analysis that varies `input` between `lower` and `upper`, for the β of `mode`."""

    input: str
    mode: str | None = None
    lower: float | str | None = None
    upper: float | str | None = None

    @property
    def table(self) -> str:
        return type(self).__name__.lower()

    def needs(self) -> tuple[str, ...]:
        return ("form", "system") if self.mode == SYSTEM else ("form",)

    def varies(self, setting: Setting) -> tuple[str, ...]:
        return (self.input,)

    def formulas(self) -> dict[str, float | str]:
        bounds = {"lower": self.lower, "upper": self.upper}
        return {key: value for key, value in bounds.items() if value is not None}

    def check(self, setting: Setting) -> None:
        problem = setting.problem
        if self.input in problem.variables:
            key = next(iter(problem.specifications[self.input].keys))
            mend = f"Name one of its keys, such as '{self.input}.{key}'."
            raise InputError("input", f"'{self.input}' is random. {mend}")
        require_known("input", [self.input], problem.settable, "input")
        if problem.graph.nodes[self.input].key.startswith("sweep."):
            raise InputError(
                "input", f"'{self.input}' is swept. Take it out of [sweep] to solve for it."
            )
        if self.mode is None and len(problem.modes) > 1:
            raise InputError(
                "mode", f"is missing. Choose from: {', '.join(problem.modes)}, {SYSTEM}."
            )
        require_known("mode", [self.target_mode(setting)], [*problem.modes, SYSTEM], "mode")
        lower, upper = self.lower, self.upper
        if isinstance(lower, float) and isinstance(upper, float) and lower >= upper:
            raise InputError("upper", f"must be above lower, which is {lower:g}.")
        if problem.constants.get(self.input) == 0 and None in (lower, upper):
            raise InputError("upper", f"and lower are needed, because {self.input} is 0.")

    def target_mode(self, setting: Setting) -> str:
        return self.mode or setting.problem.modes[0]

    def declared(self, setting: Setting) -> Input:
        name, _, key = self.input.partition(".")
        plain = key in ("", "nominal", "mean")
        return setting.problem.inputs.get(name, Input()) if plain else Input()

    def bounds(self, cases: Batch, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
        own, value = self.declared(setting), cases.value(self.input)
        ends = np.sort([value / _REACH, value * _REACH], axis=0)
        least = next((x for x in (own.at_least, own.above) if x is not None), -np.inf)
        most = next((x for x in (own.at_most, own.below) if x is not None), np.inf)
        default = dict(zip(("lower", "upper"), np.clip(ends, least, most), strict=True))
        given = {
            key: cases.value(option_node(self.table, key))
            for key in default
            if key in self.formulas()
        }
        return (default | given)["lower"], (default | given)["upper"]

    def reliability(
        self, cases: Batch, setting: Setting, x: np.ndarray, rows: np.ndarray
    ) -> Reliability:
        """Analyse the cases at `rows` afresh, with `x` as the input."""
        changed = cases.with_inputs({self.input: x}, rows).prepared()
        form, mode = setting.analyses["form"], self.target_mode(setting)
        assert isinstance(form, Form)
        if mode != SYSTEM:
            points = form.points(changed, mode)
            slope = beta_gradient(changed, mode, points, (self.input,))[0, 0]
            return Reliability(reported_beta(points), slope, points.count > 1)
        system, found = setting.analyses[SYSTEM], form.run(changed, {}, setting)
        assert isinstance(system, System)
        beta = system.run(changed, found, setting)["beta_system"]
        moved, step = self._moved(changed, found)
        with np.errstate(invalid="ignore"):
            slope = (system.run(changed, moved, setting)["beta_system"] - beta) / step
        return Reliability(beta, slope, np.zeros(len(rows), bool))

    def _moved(self, cases: Batch, found: Results) -> tuple[Results, np.ndarray]:
        """Every design point moved a small step along its exact derivative, and that step."""
        slopes = {
            mode: beta_gradient(cases, mode, points, (self.input,), len(points.beta))[:, 0]
            for mode, points in found[POINTS].items()
        }
        steepest = np.fmax.reduce(np.abs(np.concatenate(list(slopes.values()))))
        step = 0.005 / np.maximum(steepest, 1e-300)
        points = {
            mode: each._replace(beta=each.beta + step * slopes[mode])
            for mode, each in found[POINTS].items()
        }
        beta = np.stack([reported_beta(each) for each in points.values()])
        return found | {POINTS: points, "beta": beta}, step
