"""Where the check has found FORM to be off, and by how much."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from harborjax.agreement import Values, agree


def is_off(form: Values, checked: Values, check_status: Values) -> Values:
    """Where the check can be trusted, and FORM's β is far from it or missing."""
    return (check_status == 0) & ~agree(form, checked)


@dataclass
class Discrepancy:
    """The cases of one mode in which FORM errs one way, and both β where it errs most in Pf."""

    cases: int = 0
    form: float = math.nan
    checked: float = math.nan

    def add(self, form: np.ndarray, checked: np.ndarray) -> None:
        self.cases += len(form)
        form, checked = np.append(form, self.form), np.append(checked, self.checked)
        # Where FORM has no β, this picks the least safe case.
        log_pf = log_ndtr(-np.clip([np.nan_to_num(form, nan=99), checked], -99, 99))
        worst = np.nanargmax(np.abs(log_pf[0] - log_pf[1]))
        self.form, self.checked = float(form[worst]), float(checked[worst])

    def __str__(self) -> str:
        several = self.cases > 1
        lead = f"β is {self.checked:.2f} by the check"
        if math.isnan(self.form):
            return f"where FORM has no β: {'at worst, ' * several}{lead}"
        error = log_ndtr(-self.checked) - log_ndtr(-self.form)
        verb = "understates" if self.checked < self.form else "overstates"
        by = ""
        if 0.1 < abs(error) < 99:
            factor = float(f"{math.exp(abs(error)):.2g}")
            by = f" {'up to ' * several}{factor:,g} times"
        which = "where it errs most, " * several
        return f"where FORM {verb} Pf{by}: {which}{lead}, not {self.form:.2f}"
