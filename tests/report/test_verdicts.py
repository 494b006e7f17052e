"""Nothing reads as a pass unless every target is met by a β that can be trusted."""

import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from references.checker import having, parsed, words
from scipy.stats import norm
from support import command, normal, quietly

import harborjax
from harborjax import Input, InputError, Model, Output, Study
from harborjax.report.blocks import Section, as_text
from harborjax.report.discrepancy import Discrepancy
from harborjax.report.sweep_tables import risk_tables

# β of `a` is the capacity, and β of `b` is twice that.
LINEAR = {
    "limit_states": {"a": "capacity - x", "b": "2 * capacity - y"},
    "variables": {"x": normal(), "y": normal()},
}
SOUNDS_SAFE = r"\bPASS\b|\bSIZED\b|no (case has any )?trouble|\bis safe\b|\bare safe\b|\bOK\b"


def run(capacities, **keys):
    sweep = {"capacity": capacities}
    return quietly(Study(**LINEAR | {"sweep": sweep, "analysis": ["form"]} | keys))


def first_page(results, folder, **options):
    results.harborjax.report(folder / "r.html", **options)
    return words(parsed((folder / "r.html").read_text("utf-8").split("<h2>Assumptions")[0]))


@pytest.fixture(scope="module")
def met():
    return run([3.0, 3.5, 4.0], targets={"a": 2.5, "b": 5})


def test_a_pass_gives_the_target_the_beta_the_period_and_the_governing_mode(met):
    text = repr(met.harborjax.summary())
    assert text.startswith("PASS: every one of 3 cases meets its targets.")
    assert re.search(r"a +2\.5 +3\.00 +1\.3e-03 +that of the loads +met", text)
    assert "Governing mode (that of least β): a, in 3 of 3 cases." in text


@pytest.mark.parametrize(
    ("capacities", "keys", "start"),
    [
        ([2, 3], {"targets": {"a": 2.5}}, "FAIL: 1 of 2 cases misses a target"),
        ([2.6, 3], {"targets": {"system": 2.8}}, "FAIL: 1 of 2 cases misses a target"),
        ([-1, 3], {}, "FAIL: 1 of 2 cases fails even at median values"),
        ([-1, 3], {"targets": {"b": -9}}, "FAIL: 1 of 2 cases fails even at median values"),
        (
            [-1, 3],
            {"targets": {"b": -9}, "output": {"keep": ["beta"]}},
            "FAIL: 1 of 2 cases fails even at median values",
        ),
        ([2, 3], {}, "NO VERDICT: the study sets no [targets]. The least checked β is 2.00"),
        ([2, 3], {"targets": {"a": 2.5}, "output": {"keep": ["pf"]}}, ("FAIL", "NOT SHOWN")),
        (
            [-1, 9],
            {"limit_states": {"a": "sqrt(capacity) - x + 0 * y"}, "targets": {"a": 2}},
            "NOT SHOWN TO BE SAFE: 1 of 2 cases has a mode with no β",
        ),
        (
            [3, 4],
            {"targets": {"a": 2}, "analysis": {"code_check": {"factors": {"capacity": -0.0}}}}
            | {"variables": {"x": normal() | {"characteristic": 1}, "y": normal()}},
            "FAIL: 2 of 2 cases fail the code check",
        ),
        (
            [1, 5],
            {
                "parameters": {"size": 1},
                "limit_states": {"a": "capacity * size - x - 0 * y"},
                "analysis": {
                    "design": {"input": "size", "target_beta": 3, "lower": 0.1, "upper": 2}
                },
            },
            "FAIL: 1 of 2 cases has no size that reaches the target",
        ),
    ],
)
def test_no_wording_reads_as_a_pass_when_there_is_none(capacities, keys, start, tmp_path):
    results = run(capacities, **keys)
    text = repr(results.harborjax.summary())
    assert text.startswith(start)
    for each in (text, first_page(results, tmp_path)):
        assert text.splitlines()[0] in each and not re.search(SOUNDS_SAFE, each)


@given(st.integers(0, 2), st.integers(0, 1), st.integers(1, 3))
def test_any_beta_that_the_check_cannot_vouch_for_withholds_the_pass(met, case, mode, status):
    results = met.copy(deep=True)
    results["check_status"][case, mode], results["target_met"][case, mode] = status, False
    assert results.harborjax.summary().verdict.headline.startswith("NOT SHOWN TO BE SAFE: 1 of 3")


def test_a_store_that_was_cut_short_has_not_passed(tmp_path):
    study = Study(**LINEAR, sweep={"capacity": [3, 4]}, targets={"a": 2})
    study.run(tmp_path / "s.zarr")
    for chunk in (tmp_path / "s.zarr").glob("*/c/0/**/*"):
        chunk.unlink() if chunk.is_file() else None
    results = harborjax.open_results(tmp_path / "s.zarr")
    assert repr(results.harborjax.summary()).startswith("NOT SHOWN TO BE SAFE: 2 of 2")
    assert not re.search(SOUNDS_SAFE, first_page(results, tmp_path))


def test_a_narrow_terminal_breaks_no_number(met, monkeypatch):
    wide = repr(met.harborjax.summary())
    monkeypatch.setenv("COLUMNS", "30")
    narrow = repr(met.harborjax.summary())
    assert narrow != wide
    assert sorted(re.findall(r"\S*\d\S*", narrow)) == sorted(re.findall(r"\S*\d\S*", wide))


CELLS = st.lists(st.text("ab1.β港", min_size=1, max_size=25), min_size=1, max_size=6).map(" ".join)


@given(st.lists(st.tuples(*[CELLS] * 5), min_size=2, max_size=4), st.integers(20, 160))
def test_a_table_loses_no_word_in_a_terminal_of_any_width(cells, columns):
    header, *rows = map(list, cells)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", str(columns))
        shown = as_text([Section("", header, rows)])
    given_words = [word for row in cells for cell in row for word in cell.split()]
    assert sorted(shown.replace("─", "").split()) == sorted(given_words)


def test_a_selection_that_leaves_out_a_target_has_not_passed(met):
    shown = repr(met.sel(mode=["a"]).harborjax.summary())
    assert shown.startswith("NOT SHOWN TO BE SAFE: these results leave out b")


def test_choosing_a_case_that_passes_leaves_the_verdict_on_all(tmp_path):
    results = run([2, 3], targets={"a": 2.5})
    assert "FAIL: 1 of 2" in first_page(results, tmp_path, capacity=3)
    assert "PASS: the design meets" in (tmp_path / "r.html").read_text("utf-8")
    results.harborjax.report(tmp_path / "r.html")
    assert "Calculation: capacity = 2<" in (tmp_path / "r.html").read_text("utf-8")


def test_a_table_has_a_verdict_and_a_sheet_for_each_row(tmp_path):
    (tmp_path / "rows.csv").write_text("name,capacity\nnorth,3\n=1+1,2\nsouth,4\n")
    (tmp_path / "s.toml").write_text(
        '[cases]\nfile = "rows.csv"\nname = "name"\n[limit_states]\na = "capacity - x"\n'
        '[variables]\nx = { distribution = "normal", mean = 0, std = 1 }\n[targets]\na = 2.5\n'
    )
    printed = command("run", "s.toml", cwd=tmp_path).stdout
    assert re.search(r"=1\+1 +2 +a +a +2\.00 +2\.5 +FAIL\n +south +4 .* met", printed)
    results = harborjax.open_results(tmp_path / "s.zarr")
    assert printed.split("\n", 1)[1].strip() == repr(results.harborjax.summary())
    for options, titles in (({}, ["=1+1"]), ({"each_row": True}, ["north", "=1+1", "south"])):
        results.harborjax.report(tmp_path / "r.html", **options)
        page = parsed((tmp_path / "r.html").read_text("utf-8"))
        found = [words(each.find("h2")) for each in having(page, "calculation")]
        assert found == [f"Calculation: {each}" for each in titles]


def test_each_row_needs_a_table_and_a_dimension_may_have_its_name(met, tmp_path):
    with pytest.raises(InputError, match="needs a table"):
        met.harborjax.report(tmp_path / "r.html", each_row=True)
    results = run(
        [1],
        limit_states={"g": "study + capacity - x - y"},
        sweep={"study": [1, 2, 3]},
        parameters={"capacity": 0},
    )
    results.harborjax.report(tmp_path / "r.html", study=3)
    assert "Calculation: study = 3<" in (tmp_path / "r.html").read_text("utf-8")


def test_a_solved_design_is_the_one_worked_and_its_other_modes_are_not_forgotten(tmp_path):
    design = {"input": "capacity", "mode": "a", "target_beta": 3, "lower": 0, "upper": 9}
    keys = {"limit_states": {"a": "capacity - x", "b": "2 - capacity - y"}}
    study = Study(**LINEAR | keys, parameters={"capacity": 1}, analysis={"design": design})
    text = first_page(quietly(study), tmp_path)
    assert "With capacity = 3, FAIL: the design fails even at median" in text
    assert "Design point: a, at β = 3.000" in (tmp_path / "r.html").read_text("utf-8")


def test_a_least_cost_design_that_fails_in_a_mode_without_a_target_has_not_passed(tmp_path):
    keys = {"limit_states": {"a": "capacity - x", "b": "2 - capacity - y"}, "targets": {"a": 3}}
    analysis = {
        "least_cost": {"inputs": {"capacity": [0, 9]}, "cost": "capacity"},
        "code_check": {"factors": {"capacity": 1}},
    }
    results = quietly(Study(**LINEAR | keys, parameters={"capacity": 1}, analysis=analysis))
    text = first_page(results, tmp_path)
    assert "FAIL: the case fails even at median values, in its least-cost design." in text
    assert "fails the code check" in text and not re.search(SOUNDS_SAFE, text)


def test_factors_are_given_for_every_design_point(tmp_path):
    variables = {name: normal(10, 1) for name in "xyz"}
    margin = "min(13 - x, 13.1 - y, 13.2 - z)"
    analysis = {"partial_factors": {"target_beta": 3.0}}
    study = Study(limit_states={"g": margin}, variables=variables, analysis=analysis)
    shown = repr(quietly(study).harborjax.case())
    for i, (name, beta) in enumerate(zip("xyz", (3, 3.1, 3.2), strict=True), 1):
        table = shown.split(f"Design point {i} of 3: g, at β = {beta:.3f}")[1].split("every set")[0]
        assert re.findall(r"(\w) .* 1\.300", table) == [name]


def test_a_mode_keeps_its_colour_in_every_figure(met):
    def colours(figure):
        return {to_hex(line.get_color()) for line in figure.axes[0].lines}

    first, second = (colours(met.harborjax.plot.beta(mode=mode)) for mode in "ab")
    assert first != second and first | second == colours(met.harborjax.plot.beta())
    bars = met.harborjax.plot.alpha(mode="b").axes[0].patches
    assert {to_hex(each.get_facecolor()) for each in bars} == second


def test_a_row_that_fails_without_a_target_is_the_one_worked(tmp_path):
    (tmp_path / "rows.csv").write_text("name,p,q\ntight,2.6,3\nfalls,4,-1\nfalls far,5,-2\n")
    modes = {"limit_states": {"a": "p - x", "b": "q - y"}, "targets": {"a": 2.5}}
    rows = {"cases": {"file": str(tmp_path / "rows.csv")}, "analysis": ["form"]}
    quietly(Study(**LINEAR | modes | rows)).harborjax.report(tmp_path / "r.html")
    assert "<h2>Calculation: falls far</h2>" in (tmp_path / "r.html").read_text("utf-8")


def test_form_is_said_to_err_by_the_greatest_ratio_of_any_case():
    # The first case has the greater gap in β, and the second the greater ratio of Pf.
    form, checked = np.array([1.5, 6.0]), np.array([1.0, 5.7])
    ratio = norm.sf(5.7) / norm.sf(6.0)
    for order in ([0, 1], [1, 0]):
        found = Discrepancy()
        for i in order:
            found.add(form[[i]], checked[[i]])
        assert f"up to {ratio:.2g} times: where it errs most, β is 5.70" in str(found)


def test_a_safety_factor_is_not_taken_for_that_of_the_solved_design():
    design = {"input": "capacity", "mode": "a", "target_beta": 3, "lower": 0, "upper": 9}
    model = Model(
        inputs={"capacity": Input(8.0), "x": Input(normal(2))},
        derived={"safety_factor": lambda capacity, x: capacity / x},
        limit_states={"a": lambda capacity, x: capacity - x},
        outputs={"safety_factor": Output()},
    )
    summary = quietly(Study(model, analysis={"design": design})).harborjax.summary()
    assert ": 4, in the design as the study gives it" in str(summary)


def test_a_missing_risk_does_not_read_as_none():
    coords = {"mode": ["collapse"], "service_life": [50]}
    for risk, note in ((np.nan, "A dash is a risk that is unknown, not zero."), (0.0, "")):
        results = xr.Dataset({"risk": (list(coords), [[risk]])}, coords)
        assert risk_tables(results, {})[0].note == note
