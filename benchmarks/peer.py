"""OpenTURNS at its fastest: bare AbdoRackwitz on a symbolic function in standard normal space."""

import time

import jax.numpy as jnp
import numpy as np
import openturns as ot

from harborjax import Model, Output, Study
from harborjax.structures.breakwater import breakwater

# Each quantity is linear in u, with coefficients worked out beforehand, so that the formulas that
# OpenTURNS evaluates are as short as they can be.
_FORCE, _MOMENT = "(v0 + vw * uw + vp * up)", "(m0 + mw * uw + mp * up + ma * ua + mb * ub)"
_PUSH, _CAPACITY = "(h0 + ha * ua + hb * ub)", "(490.5 + 49.05 * us)"
_BEARING = ["v0", "vw", "vp", "m0", "mw", "mp", "ma", "mb"]
LOADS = ["W", "B", "F1", "F2", "M1", "M2", "pu"]


class PeerForm:
    """One limit state, built once; each case only sets its parameters."""

    def __init__(self, variables, parameters, formula, is_program=False):
        """A program is several statements that assign g. OpenTURNS cannot differentiate one."""
        inputs = [*variables, *parameters]
        symbolic = ot.SymbolicFunction(inputs, *((["g"], formula) if is_program else ([formula],)))
        indices = range(len(variables), len(variables) + len(parameters))
        self.function = ot.ParametricFunction(symbolic, list(indices), [1.0] * len(parameters))
        if is_program or "min(" in formula:
            evaluation = self.function.getEvaluation()
            self.function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-7, evaluation))
        self.origin = ot.Point(len(variables))
        self.solver = ot.AbdoRackwitz()
        self.solver.setStartingPoint(self.origin)

    def solve(self, parameters):
        """|β|, or NaN where the solver gives up."""
        self.function.setParameter(parameters)
        self.solver.setProblem(ot.NearestPointProblem(self.function, 0.0))
        try:
            self.solver.run()
        except (RuntimeError, TypeError):
            return np.nan
        return self.solver.getResult().getOptimalPoint().norm()

    def signed(self, distances, rows):
        signs = []
        for row in rows:
            self.function.setParameter(row)
            signs.append(np.sign(self.function(self.origin)[0]))
        return np.array(signs) * distances


class BranchedForm(PeerForm):
    """The no-tension bearing mode.

    OpenTURNS cannot differentiate a conditional symbolically, and would fall back to slow finite
    differences. So it solves the lifted branch, and the other only if the point lies there.
    """

    def __init__(self, variables):
        super().__init__(variables, _BEARING, f"{_CAPACITY} * {_MOMENT} - 2 * {_FORCE} * {_FORCE}")
        self.seated = PeerForm(variables, _BEARING, f"{_CAPACITY} - 4 * {_FORCE} + 2 * {_MOMENT}")
        self.lifts = ot.SymbolicFunction([*variables, *_BEARING], [f"{_FORCE} - {_MOMENT}"])

    def solve(self, parameters):
        distance = super().solve(parameters)
        point = self.solver.getResult().getOptimalPoint()
        if np.isnan(distance) or self.lifts([*point, *parameters])[0] < 0:
            distance = self.seated.solve(parameters)
            point = self.seated.solver.getResult().getOptimalPoint()
            return distance if self.lifts([*point, *parameters])[0] < 1e-6 else np.nan
        return distance

    def signed(self, distances, rows):
        lifted = np.array([self.lifts([*self.origin, *row])[0] >= 0 for row in rows])
        return np.where(
            lifted, super().signed(distances, rows), self.seated.signed(distances, rows)
        )


def breakwater_modes(loads):
    """The peer for each mode, and its parameters for each row of LOADS."""
    weight, width, upper, lower, upper_moment, lower_moment, uplift = np.transpose(loads)

    def linear(dead, *waves):
        waves = [-0.77 * each for each in waves]
        return [1.02 * dead + sum(waves), 1.02 * 0.02 * dead, *(0.24 * each for each in waves)]

    # The vertical force over B, the moment times 3/B², and the horizontal force over B.
    force = linear(weight, uplift / 2)
    moment = linear(1.5 * weight, uplift, 3 * upper_moment / width**2, 3 * lower_moment / width**2)
    push = np.delete(linear(0 * weight, upper / width, lower / width), 1, axis=0)
    sliding = PeerForm(
        ["uf", "uw", "up", "ua", "ub"],
        ["v0", "vw", "vp", "h0", "ha", "hb"],
        f"(0.636 + 0.0954 * uf) * {_FORCE} + {_PUSH}",
    )
    overturning = PeerForm(["uw", "up", "ua", "ub"], _BEARING[3:], _MOMENT)
    bearing = BranchedForm(["uw", "up", "ua", "ub", "us"])
    return {
        "sliding": (sliding, np.transpose([*force, *push]).tolist()),
        "overturning": (overturning, np.transpose(moment).tolist()),
        "bearing": (bearing, np.transpose([*force, *moment]).tolist()),
    }


def breakwater_loads(wave_height, freeboard, depth):
    """The rows of LOADS for these cases. The peer is given them, and is not timed on the waves."""
    model = breakwater()
    derived = {
        "row": lambda buoyant_weight, width, goda_loads: dict(
            zip(LOADS, (buoyant_weight, width, *goda_loads), strict=True)
        )
    }
    given = {"wave_height": wave_height, "freeboard": freeboard, "depth": depth}
    study = Study(
        Model(
            inputs=model.inputs,
            derived={**model.derived, **derived},
            outputs={"row": Output(dims=("load",))},
            coords={"load": LOADS},
        ),
        parameters={name: _picker(values) for name, values in given.items()},
        sweep={"case": range(len(depth))},
    )
    return study.run()["row"].values.tolist()


def _picker(values):
    return lambda case: jnp.asarray(values)[case.astype(int)]


def solve_all(peer, rows):
    """Signed β for each row, and the seconds per solve."""
    started = time.perf_counter()
    distances = [peer.solve(row) for row in rows]
    seconds = (time.perf_counter() - started) / len(rows)
    return peer.signed(np.array(distances), rows), seconds


def nearest(peer, rows):
    """Signed β from the best of several starts: one search can end at a farther design point."""
    solvers = [peer.solver, *([peer.seated.solver] if isinstance(peer, BranchedForm) else [])]
    axes = np.eye(len(peer.origin))
    found = []
    for start in (*(6 * axes), *(-6 * axes), peer.origin):
        for solver in solvers:
            solver.setStartingPoint(start)
        found.append([peer.solve(row) for row in rows])
    return peer.signed(np.nanmin(found, axis=0), rows)
