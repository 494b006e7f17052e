"""A short account of a study's results, read one chunk at a time."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from harborjax.modelling.array_names import OF_MODES, OF_SYSTEM
from harborjax.report.advice import advice_for, trouble_codes
from harborjax.report.blocks import Block, Displayed, Paragraph, Section, counted, heading
from harborjax.report.chunk import SYSTEM, Chunk, span
from harborjax.report.discrepancy import Discrepancy
from harborjax.report.fits import Shift, greatest_shift
from harborjax.report.judging import AS_GIVEN, best_estimate
from harborjax.report.outcomes import Outcomes
from harborjax.report.selection import regions, swept_dims
from harborjax.report.verdict import Verdict

if TYPE_CHECKING:
    import xarray as xr

# Arrays whose range is shown, and the same for the system.
_RANGES = {
    "beta_checked": ("β (checked)", "beta_system_checked"),
    "beta": ("β", "beta_system"),
    "beta_fosm": ("β (mean value)", None),
    "pf_sampled": ("sampled Pf", "pf_system_sampled"),
}
_HEADLINES = ("safety_factor", "solved_value")
_MOST_ROWS = 40
NO_WARNING = "The computation raised no warning, which says nothing of the design's safety."


@dataclass(repr=False)
class Summary(Displayed):
    """Printed, it is what a run prints. In a notebook it shows as tables."""

    cases: int
    verdict: Verdict
    # Least and greatest finite value, by column title and then by mode.
    ranges: dict[str, dict[str, tuple[float, float]]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    # Cases in which each mode has the least β.
    governing: Counter[str] = field(default_factory=Counter)
    # Cases by mode and by what is wrong with them.
    troubles: Counter[tuple[str, str]] = field(default_factory=Counter)
    # Where the check finds FORM off: by mode, by the way that it errs, and by the array to use.
    discrepancies: dict[tuple[str, int, str], Discrepancy] = field(
        default_factory=lambda: defaultdict(Discrepancy)
    )
    # Results of the whole family of cases, as sentences.
    findings: list[str] = field(default_factory=list)
    # Those of the findings that tell of a solved design.
    sizes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # What the study may not mean as it is written; and by variable and doubt, what rides on a fit.
    of_inputs: list[str] = field(default_factory=list)
    shifts: dict[tuple[str, int], Shift] = field(default_factory=dict)
    outcomes: Outcomes = field(default_factory=Outcomes)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The headings and rows of the ranges."""
        labels = dict.fromkeys(row for column in self.ranges.values() for row in column)
        titles = [f"{x} (FORM)" if f"{x} (checked)" in self.ranges else x for x in self.ranges]
        header = ["mode" if "range" not in self.ranges else "result", *titles]
        rows, is_counted = [], bool(self.governing) and self.cases > 1
        for label in sorted(labels, key=SYSTEM.__eq__):
            row = [label]
            for title, column in self.ranges.items():
                style = ".3f" if title.startswith("β") else ".2e" if "Pf" in title else ".4g"
                low, high = column.get(label, (np.nan, np.nan))
                row.append(span(low, high, style) if low <= high else "none" * (label in column))
            governs = f"{self.governing[label]:,}" if label in self.governing else ""
            rows.append([*row, governs] if is_counted else row)
        return header + ["cases governed"] * is_counted, rows

    def warnings(self) -> list[str]:
        """One sentence for each kind of trouble, a missed target among them."""
        return self.of_inputs + self.outcomes.warnings() + self._of_cases()

    def computation_warnings(self) -> list[str]:
        """Those about the inputs and the computation. The verdict tells of the design."""
        return self.of_inputs + self._of_cases()

    def verdict_blocks(
        self, most_rows: int = _MOST_ROWS, in_full: bool = False, more_warnings: int = 0
    ) -> list[Block]:
        verdict, warnings = self.verdict, len(self.computation_warnings()) + more_warnings
        blocks: list[Block] = [Paragraph(verdict.headline, "verdict")]
        blocks += [verdict.table()] if in_full or verdict.has_targets else []
        if self.governing.total() and verdict.subject == AS_GIVEN:
            mode, count = self.governing.most_common(1)[0]
            among = f", in {count:,} of {counted(self.cases)}" * (self.cases > 1)
            blocks.append(Paragraph(f"Governing mode (that of least β): {mode}{among}."))
        if verdict.subject != AS_GIVEN:
            # They say which design the verdict is about.
            blocks += [*map(Paragraph, self.sizes), *verdict.governing_remark()]
        blocks += verdict.remarks()
        if warnings:
            doubt = f"The computation raised {counted(warnings, 'warning')}, given below."
            blocks.append(Paragraph(f"{doubt} Read before relying on any result.", "warning"))
        return [*blocks, verdict.rows.table(most_rows)]

    def result_blocks(self) -> list[Block]:
        is_given = self.verdict.subject == AS_GIVEN
        title = "" if is_given else "The design as the study gives it"
        findings = [each for each in self.findings if is_given or each not in self.sizes]
        return [Section(title, *self.table()), *map(Paragraph, findings)]

    def blocks(self) -> list[Block]:
        return [
            *self.verdict_blocks(),
            *self.result_blocks(),
            *(self._warning_blocks() or [Paragraph(NO_WARNING)]),
            *(Paragraph(f"Note: {note}") for note in self.notes),
        ]

    def of_one_case(self) -> list[Block]:
        return [*self.verdict_blocks(), *self._warning_blocks()]

    def _warning_blocks(self) -> list[Block]:
        return [Paragraph(f"Warning: {x}", "warning") for x in self.computation_warnings()]

    def _of_cases(self) -> list[str]:
        ordered = sorted(self.discrepancies.items(), key=lambda each: each[0][1])
        whose = _whose(self.verdict)
        off = {(mode, f"{each} (use {use}){whose}"): each.cases for (mode, _, use), each in ordered}
        return [
            f"{mode + ': ' if mode else ''}{counted(count)} {trouble}"
            for (mode, trouble), count in (off | self.troubles).items()
            if count
        ]


def summarise(results: "xr.Dataset") -> Summary:
    swept = swept_dims(results)
    cases = int(np.prod([results.sizes[dim] for dim in swept]))
    summary = Summary(cases, Verdict(results), notes=list(results.attrs.get("notes", ())))
    evaluations = 0
    for chunk in (Chunk(results, region) for region in regions(results)):
        _add_ranges(summary, chunk, chunk.modes)
        _add_statuses(summary, chunk, chunk.modes)
        _add_doubts(summary, chunk, chunk.modes)
        _add_shifts(summary, chunk, chunk.modes)
        summary.outcomes.add(chunk)
        if "black_box_status" in chunk and "evaluations" in chunk:
            evaluations += int(chunk["evaluations"].sum())
        summary.verdict.add(chunk)
    summary.sizes = summary.outcomes.findings()
    summary.of_inputs = list(results.attrs.get("warnings", ())) + [
        shift.warning(name, results.attrs["fits"][name]["doubts"][index])
        for (name, index), shift in sorted(summary.shifts.items())
    ]
    for name, found, whose in (
        ("solved_value", summary.sizes, ""),
        ("safety_factor", summary.findings, _whose(summary.verdict)),
    ):
        ranges = summary.ranges.pop(name, {})
        found += [f"{label}: {span(*ends)}{whose}" for label, ends in ranges.items()]
    summary.findings += summary.sizes
    summary.findings += [f"Evaluations of black boxes: {evaluations:,}"] * bool(evaluations)
    if {
        "calibrated_factor",
        "calibrated_safety_factor",
        "calibration_mean",
        "calibration_std",
    } <= set(results):
        summary.findings += _calibration(results)
    return summary


def _whose(verdict: Verdict) -> str:
    """Ends a line that a reader could take to be of the solved design."""
    return ", in the design as the study gives it" * (verdict.subject != AS_GIVEN)


def _calibration(results: "xr.Dataset") -> list[str]:
    factors = results["calibrated_factor"].dropna("variable")
    listed = ", ".join(f"{each['variable'].item()} {float(each):.3f}" for each in factors)
    single = float(results["calibrated_safety_factor"])
    rules = ("as given", f"with one safety factor of {single:.3f}", "with the partial factors")
    lines = [f"Calibrated factors: {listed}"]
    for rule, means, stds in zip(
        rules, results["calibration_mean"].values, results["calibration_std"].values, strict=True
    ):
        fitted, held_out = (
            f"{mean:.3f} ± {std:.3f}" for mean, std in zip(means, stds, strict=True)
        )
        lines.append(
            f"β {rule}: {fitted}" + f" (held out: {held_out})" * bool(np.isfinite(means[1]))
        )
    return lines


def _add_ranges(summary: Summary, chunk: Chunk, modes: list[str]) -> None:
    def widen(title: str, label: str, values: np.ndarray) -> None:
        finite = values[np.isfinite(values)]
        # A mode with no value keeps its row.
        if len(finite) or title not in ("range", *_HEADLINES):
            low, high = summary.ranges[title].get(label, (np.inf, -np.inf))
            summary.ranges[title][label] = finite.min(initial=low), finite.max(initial=high)

    shown = {
        name: each
        for name, each in _RANGES.items()
        if name in chunk and "mode" in chunk.results[name].dims
    }
    for name, array in () if shown else chunk.results.data_vars.items():
        if array.dtype.kind == "f" and not str(name).endswith("_bounds"):
            widen(
                "range",
                heading(array.attrs.get("long_name") or str(name), array.attrs.get("units", "1")),
                chunk[str(name)],
            )
    life = chunk.judged_beta() if chunk.has_life and shown else ([], np.zeros((0, 0)))
    for label, values in zip(life[0], life[1].T, strict=True):
        widen(f"β over {chunk.results['year'].values.max()} years", label, values)
    for name, (title, whole) in shown.items():
        title = title.replace("β", "β in year 1") if chunk.has_life else title
        for mode, values in zip(modes, chunk[name].T, strict=True):
            widen(title, mode, values)
        if whole and whole in chunk:
            widen(title, SYSTEM, chunk[whole])
    for name in filter(chunk.__contains__, _HEADLINES if shown else ()):
        array = chunk.results[name]
        widen(name, heading(array.long_name.capitalize(), array.units), chunk[name])
    if "beta" in chunk and (beta := chunk.best_beta()) is not None:
        # As the verdict goes, wherever it has a β.
        judged = best_estimate(chunk)[2][:, : len(modes)]
        beta = np.where(np.isnan(judged), beta, judged) if judged.shape == beta.shape else beta
        least = beta.min(axis=1)
        for mode, values in zip(modes, beta.T, strict=True):
            governs = (values == least) & (least < np.inf)
            summary.governing[mode] += int(governs.sum())
            least[governs] = np.nan


def _add_statuses(summary: Summary, chunk: Chunk, modes: list[str]) -> None:
    advice = advice_for(chunk.results)
    for name, array in chunk.results.data_vars.items():
        if not (troubles := trouble_codes(chunk.results, array)):
            continue
        codes = chunk[str(name)]
        labels = modes if "mode" in array.dims else [SYSTEM if "system" in str(name) else ""]
        if 0 not in troubles and not codes.any():
            continue
        codes = np.where(np.isin(codes, list(troubles)), codes + 1, 0)
        codes = codes.reshape(len(codes), len(labels), -1).max(axis=2)
        for label, column in zip(labels, codes.T, strict=False):
            for code, count in enumerate(np.bincount(column)[1:]):
                if count:
                    mend = advice.get(troubles[code])
                    trouble = f"with {name} {troubles[code]}{f' ({mend})' * bool(mend)}"
                    summary.troubles[label, trouble] += int(count)


def _add_doubts(summary: Summary, chunk: Chunk, modes: list[str]) -> None:
    """Cases that have a β, and a reason not to rely on it alone."""

    def count(labels: list[str], mask: np.ndarray, trouble: str) -> None:
        for label, total in zip(labels, mask.sum(axis=0), strict=True):
            summary.troubles[label, trouble] += int(total)

    for labels, names in ((modes, OF_MODES), ([SYSTEM], OF_SYSTEM)):
        off = chunk.is_off(names)
        for index in np.flatnonzero(off.any(axis=0)):
            form, checked = (
                chunk[x][off[:, index], index] for x in (names.beta, names.checked_beta)
            )
            for way, among in enumerate((checked < form, np.isnan(form), checked > form)):
                if among.any():
                    key = labels[index], way, names.checked_beta
                    summary.discrepancies[key].add(form[among], checked[among])
        if names.agrees not in chunk:
            continue
        others = ~chunk[names.agrees] & ~off
        if names.pf in chunk and names.sampled_pf in chunk:
            form, sampled = chunk[names.pf], chunk[names.sampled_pf]
            for verb, among in (("understates", form < sampled), ("overstates", form > sampled)):
                trouble = f"where FORM {verb} Pf (use {names.sampled_pf})"
                count(labels, others & (sampled > 0) & among, trouble)
        elif names.check_status in chunk:
            trouble = f"where FORM is off (keep {names.checked_beta} to see by how much)"
            count(labels, others & (chunk[names.check_status] == 0), trouble)
        else:
            count(labels, others, "where FORM does not agree with sampling")
    if "design_point_count" in chunk and (several := chunk["design_point_count"] > 1).any():
        if "check_status" in chunk:
            count(modes, several, "with several design points, of which α describes the nearest")
        positive = chunk["beta"] >= 0 if "beta" in chunk else True
        for ahead, verb in (
            () if "check_status" in chunk else ((True, "understates"), (False, "overstates"))
        ):
            trouble = f"with several design points, so FORM alone {verb} Pf (run with the check)"
            count(modes, several & (positive == ahead), trouble)
    if "pf_sorm" in chunk and "beta" in chunk:
        missing = np.isnan(chunk["pf_sorm"].reshape(len(chunk["beta"]), len(modes), -1)).any(axis=2)
        trouble = "with a corner, or too much curvature, for a SORM formula"
        count(modes, missing & np.isfinite(chunk["beta"]), trouble)


def _add_shifts(summary: Summary, chunk: Chunk, modes: list[str]) -> None:
    fits = chunk.results.attrs.get("fits")
    if not fits or (beta := chunk.best_beta()) is None:
        return
    for name, fit in fits.items():
        alpha = np.full(beta.shape, np.nan)
        if "alpha" in chunk and name in (variables := list(chunk.results["variable"].values)):
            alpha = chunk["alpha"].reshape(*beta.shape, -1)[:, :, variables.index(name)]
        for (index, doubt), (i, mode) in product(enumerate(fit["doubts"]), enumerate(modes)):
            if mode in fit["modes"] and (
                found := greatest_shift(fit, doubt, mode, beta[:, i], alpha[:, i])
            ):
                summary.shifts[name, index] = max(summary.shifts.get((name, index), found), found)
