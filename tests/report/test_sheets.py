"""A checker can follow each sheet from its inputs to its margins, and it cannot drift."""

import math
from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.checker import (
    assert_steps_follow,
    having,
    name_of,
    parsed,
    sheets_of,
    words,
    worked,
)
from support import inputs_of, normal, quietly

from harborjax import Input, InputError, Model, Step, StepTable, Study, black_box
from harborjax.modelling.graph import mode_node
from harborjax.report.case_values import Values
from harborjax.report.sheet import layout
from harborjax.report.sheet.equations import Typesetter
from harborjax.report.sheet.expressions import evaluate, tree_of
from harborjax.report.sheet.symbols import Symbol
from harborjax.report.sheet.working import Working

FORM_ALONE = {"form": {"check": False, "search": "single"}}
ALL_SIX = ["sliding", "overturning", "bearing", "overtopping", "transmission", "mound_armour"]
BACKFILL = [
    {"thickness": 3, "friction_angle": 30, "unit_weight": 18, "saturated_unit_weight": 20},
    {"thickness": 4, "friction_angle": 35, "unit_weight": 17, "saturated_unit_weight": 19},
    {"friction_angle": "rubble", "unit_weight": 18, "saturated_unit_weight": 20, "name": "stone"},
]
SLOPE = {
    "base": 15,
    "circle": [36, 48, 26],
    "water_table": [[10, 27], [34, 27], [70, 31]],
    "loads": [{"x": [51, 57], "pressure": 20}, {"x": 52, "force": 50, "horizontal": -30, "y": 36}],
    "layers": [
        {"top": [[10, 25], [30, 25], [50, 35], [70, 35]], "unit_weight": 19, "friction_angle": 33},
        {"top": [[10, 24], [70, 24]], "unit_weight": 17, "cohesion": "c", "friction_angle": 8},
    ],
}
LAYERS = [{"depth": z, "strength": 45, "length": x} for z, x in ((0.5, 5), (1.7, 4), (3.4, 3))]
KINDS = "wedge rupture pullout sliding overturning bearing backslope eccentricity".split()


def breakwater(options=None, **parameters):
    variables = {"wave_height": {"distribution": "gumbel", "mean": 5, "cov": 0.2}}
    if "significant_wave_height" in parameters:
        variables = {}
    options = {"modes": ALL_SIX} | (options or {})
    site = {"width": 20, "freeboard": 4, "armour_mass": 8} | parameters
    return {"model": "breakwater", "options": options, "parameters": site, "variables": variables}


def slope(method):
    return {
        "model": "slip_circle",
        "options": {"method": method, "slices": 12},
        "parameters": {"seismic_coefficient": 0.05},
        "variables": {"c": {"distribution": "lognormal", "mean": 45, "cov": 0.3}},
        "section": SLOPE,
    }


# None is a paper's case. Between them they take each branch of the built-in sheets.
VARIANTS = {
    "tide": breakwater(water_level="1.1 * wave_height - 2", depth=6, wave_angle=30),
    "impulsive": breakwater({"heel_pressure": "linear"}, depth=4, mound_height=9, berm_width=12),
    "deep and narrow": breakwater(depth=30, wave_period=7, width=5),
    "waves at the site": breakwater(significant_wave_height=4, max_wave_height=7, wave_period=9),
    "quay from loads": {"model": "quay_wall"},
    "quay from a section": {
        "model": "quay_wall",
        "parameters": {"depth": 11, "width": 11},
        "variables": {"rubble": normal(40, 2)},
        "backfill": BACKFILL,
    },
    "uneven wall": {
        "model": "reinforced_wall",
        "options": {"modes": KINDS, "load_inclination": True},
        "parameters": {"height": 4, "reinforcement_length": 3.5, "backslope": 10, "surcharge": 12},
        "layers": LAYERS,
    },
    **{method: slope(method) for method in ("bishop", "ordinary", "modified_fellenius")},
}

QUICK = ("tide", "quay from a section", "uneven wall", "bishop")
EACH = [pytest.param(x, marks=[pytest.mark.slow] * (x not in QUICK)) for x in VARIANTS]


@cache
def ran(name, with_points):
    study = Study(**VARIANTS[name], analysis=FORM_ALONE if with_points else None)
    return study, quietly(study)


def page_of(results, folder, **options):
    results.harborjax.report(folder / "report.html", **options)
    return parsed((folder / "report.html").read_text("utf-8"))


def assert_margins_follow(calculation, expected):
    """`expected` has the model's margins at nominal values. At a design point a margin is 0."""
    nominal, points = sheets_of(calculation)
    assert_steps_follow(nominal)
    found = np.hstack([nominal.value(name) for name in nominal.margins])
    np.testing.assert_allclose(np.sort(found), np.sort(list(expected.values())), 2e-3)
    for mode, sheet in points:
        assert_steps_follow(sheet)
        (margin,) = sheet.margins
        assert np.abs(sheet.value(margin)).max() < 2e-3 * abs(expected[mode]), mode
    return [mode for mode, _ in points]


def margins_of(study):
    modes = study._plan.problem.modes
    return dict(zip(modes, inputs_of(study, *map(mode_node, modes)), strict=True))


@pytest.mark.parametrize("has_points", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", EACH)
def test_each_margin_follows_from_the_printed_numbers(name, has_points, tmp_path):
    study, results = ran(name, has_points)
    page, expected = page_of(results, tmp_path, study=study), margins_of(study)
    assert "The sheet gives" not in words(page) and "has changed since" not in words(page)
    worked_modes = assert_margins_follow(having(page, "calculation")[0], expected)
    assert bool(worked_modes) == has_points
    if "section" in VARIANTS[name]:
        factor = sheets_of(page)[0].value("F|c")
        assert factor == pytest.approx(results.safety_factor.item(), 1e-3)


@pytest.mark.parametrize("name", EACH)
def test_the_steps_agree_with_the_model_far_from_nominal_values(name):
    values = Values(ran(name, False)[1])
    nominal, middle = Working(values), values.nominal_point()
    for seed, mode in enumerate([*values.problem.modes] * 3):
        point = middle * np.random.default_rng(seed).uniform(0.6, 1.5, len(middle))
        point[np.array(values.problem.variables) == "seismic_coefficient"] *= 4
        sheet = layout.design_point_sheet(Working(values.at(mode, point), nominal), mode)
        assert sheet.items and not sheet.warnings


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quay on its ground", "searched circle"])
def test_margins_follow_where_a_search_finds_the_plane_or_the_circle(name, tmp_path):
    ground = {
        "options": {"modes": ["bearing", "slip"]},
        "foundation": [{"thickness": 12, "saturated_unit_weight": 20, "friction_angle": "rubble"}],
    }
    searched = {key: x for key, x in SLOPE.items() if key != "circle"}
    keys = VARIANTS | {
        "quay on its ground": VARIANTS["quay from a section"] | ground,
        "searched circle": slope("bishop") | {"section": searched | {"minimum_depth": 8}},
    }
    study = Study(**keys[name], analysis={"form": {"check": False}})
    page = page_of(quietly(study), tmp_path)
    assert "The sheet gives" not in words(page) and "has changed since" not in words(page)
    assert assert_margins_follow(having(page, "calculation")[0], margins_of(study))


def test_a_study_of_formulas_has_a_sheet_with_its_code_check(tmp_path):
    study = Study(
        parameters={"area": "pi * d^2 / 4", "d": 0.5, "demand": "where(S > 2, S^2 / 3, -S) + 1"},
        variables={"f_y": normal(60, 6), "S": normal(3, 0.5)},
        correlation=[["f_y", "S", 0.25]],
        limit_states={"yield": "f_y * area - demand"},
        analysis={"code_check": {"factors": {"f_y": 0.5, "demand": 1.6}}},
    )
    (calculation,) = having(page_of(quietly(study), tmp_path), "calculation")
    assert assert_margins_follow(calculation, {"yield": 60 * np.pi / 16 - 4}) == ["yield"]
    ((_, sheet),) = sheets_of(calculation, "code-check", "factored value")[1]
    assert sheet.value("g|yield") == pytest.approx(30 * np.pi / 16 - 1.6 * 4)
    assert "Code check: yield FAILS" in words(calculation)
    assert "correlation of f_y and S0.25" in words(calculation)


def test_vectors_have_a_sheet(tmp_path):
    study = Study(
        parameters={"w": [1, 2, 3]},
        variables={"c": normal(4, 1) | {"size": 3}},
        limit_states={"shear": "sum(w * c) + c[0] + w @ c - mean(c) - 30"},
        analysis=FORM_ALONE,
    )
    text = words(page_of(study.run(), tmp_path))
    assert "=4+8+12+4+([1,2,3]@[4,4,4])−mean(4,4,4)−30=18" in text
    assert "c[2]" in text and "has changed since" not in text


FORMULAS = st.recursive(
    st.sampled_from(["a", "b_1", "gamma_prime", "long_name_x", "2.5", "1e-5", "pi"]),
    lambda inner: (
        st.builds("({}) {} ({})".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "abs", "sin", "radians", "atan"]), inner)
        | st.builds("({})^2".format, inner)
        | st.builds("sqrt(abs({}))".format, inner)
        | st.builds("max({}, {})".format, inner, inner)
    ),
    max_leaves=25,
)


@given(FORMULAS)
def test_a_typeset_formula_reads_as_it_is_computed(text):
    values = {"a": -1.5, "b_1": 2e-4, "gamma_prime": -3e8, "long_name_x": 7.0}
    printed = {name_of(parsed(Symbol.of(k).markup)[0]): x for k, x in values.items()}

    def value_of(part):
        return evaluate(part, values.__getitem__, "")

    expected = value_of(tree_of(text))
    for setter in (Typesetter(Symbol.of), Typesetter(Symbol.of, value_of)):
        shown = parsed(setter.row(tree_of(text)).html)
        if np.isfinite(expected) and "sin" not in text:
            assert worked(shown, lambda x: np.float64(printed[x])) == pytest.approx(expected, 1e-6)


def anchor(steps, **more):
    return Model(
        inputs={"length": Input(12.0, "m", "bonded length"), "grip": Input(normal(50, 8), "kN/m")},
        derived={"capacity": lambda grip, length: grip * length * jnp.tanh(20 / length)},
        limit_states={"pullout": lambda capacity: capacity - 350},
        steps=steps,
        **more,
    )


def test_a_users_model_declares_steps_and_a_drawing(tmp_path):
    def draw(axes, case):
        axes.plot([0, case["length"]], [0, -3], color=case.colour("pullout"), label="$x$ and $")

    loads = StepTable("Loads", ["dead", "live"], [Step("F", ["200", "150"], "kN")])
    steps = [
        Step("L", equals="length"),
        Step("R", "grip * L * tanh(20 / L)", "kN", "capacity", source="Own", equals="capacity"),
        loads,
        Step("g", "R - sum(F)", "kN", mode="pullout"),
    ]
    page = page_of(Study(anchor(steps, drawing=draw), analysis=FORM_ALONE).run(), tmp_path)
    assert_margins_follow(having(page, "calculation")[0], {"pullout": 600 * np.tanh(5 / 3) - 350})
    assert having(page, "drawing") and "The sheet gives" not in words(page)


def test_a_drawing_that_fails_gives_its_error_in_the_report(tmp_path):
    def draw(axes, case):
        raise ValueError("no <b>anchor</b>")

    page = page_of(Study(anchor([], drawing=draw), analysis=["fosm"]).run(), tmp_path)
    assert "There is no drawing. model.drawing" in words(page) and not having(page, "drawing")
    assert "raised ValueError: no <b>anchor</b>" in words(page)


@pytest.mark.filterwarnings("error:Glyph")
def test_a_drawing_needs_no_font_for_the_users_script(tmp_path):
    def draw(axes, case):
        axes.plot([0, 1], [0, 1], label="북방파제 สมอ")

    page = page_of(Study(anchor([], drawing=draw), analysis=["fosm"]).run(), tmp_path)
    assert having(page, "drawing")


def test_a_sheet_says_that_a_variable_carries_its_fits_uncertainty(tmp_path):
    record = {"distribution": "gumbel", "annual_maxima": [4.3, 4.2, 5.4, 4.7, 4.1, 3.7, 5.3, 4.9]}
    variables = {"wave": record | {"fit_uncertainty": True}, "surge": record}
    study = Study(limit_states={"g": "14 - wave - surge"}, variables=variables, analysis=["fosm"])
    listed = words(having(page_of(quietly(study), tmp_path), "inputs")[0])
    assert listed.count("with the fit's own uncertainty") == 1


def test_a_step_that_drifts_from_its_model_is_a_warning_on_page_one(tmp_path):
    steps = [Step("R", "grip * length", "kN", "capacity", equals="capacity")]
    page = page_of(Study(anchor(steps), analysis=["fosm"]).run(), tmp_path)
    warning = "The sheet gives 600 for the capacity, where the model has 558.67."
    assert warning in words(having(page, "warnings")[0])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (Step("R", "grip * (", "kN"), "model.steps.R: cannot read the formula"),
        (Step("R", "grip * lenght"), "'length'"),
        (Step("R", "R + 1"), "reads itself"),
        (Step("R", "1", mode="sliding"), "no mode of the model"),
        (Step("a b", "1"), "cannot be a symbol"),
    ],
)
def test_a_bad_step_is_named(step, message, tmp_path):
    with pytest.raises(InputError, match=message):
        page_of(Study(anchor([step]), analysis=["fosm"]).run(), tmp_path)


def test_a_model_that_changed_after_its_run_is_noticed(tmp_path):
    limit = [3.0]
    keys = {"variables": {"x": normal()}, "analysis": FORM_ALONE}
    study = Study(limit_states={"g": lambda x: limit[0] - x}, **keys)
    results, limit[0] = study.run(), 4.0
    assert "The model has changed since" in words(page_of(results, tmp_path))
    with pytest.raises(InputError, match="is not the one that computed these results"):
        page_of(results, tmp_path, study=study.replace(seed=1))


def test_a_black_box_has_a_sheet_once_its_study_is_given(tmp_path):
    calls = []

    @black_box
    def moment(load):
        calls.append(load)
        return math.hypot(load, 3)

    model = Model(derived={"M": moment}, limit_states={"bending": "8 - M"})
    study = Study(model, variables={"load": normal(4, 1)}, analysis=FORM_ALONE)
    results = study.run()
    assert f"Evaluations of black boxes: {len(calls)}\n" in repr(results.harborjax.summary())
    calls.clear()
    assert "There is no calculation sheet" in words(page_of(results, tmp_path)) and not calls
    page = page_of(results, tmp_path, study=study)
    assert assert_margins_follow(having(page, "calculation")[0], {"bending": 3}) == ["bending"]
    assert 0 < len(calls) <= 6 and "has changed since" not in words(page)


def test_a_users_text_stays_text_in_equations_and_tables(tmp_path):
    bad = "</math><script>x</script>&lt;"
    steps = [bad, StepTable(bad, [bad], [Step("F", ["350"], bad, bad)], bad)]
    model = Model(
        inputs={"x": Input(normal(), bad, bad)},
        limit_states={bad: "3 - x"},
        steps=[*steps, Step("y", "2 * x", bad, bad, source=bad)],
    )
    study = Study(model, title=bad, analysis=FORM_ALONE, targets={bad: 2})
    results = study.run()
    page = page_of(results, tmp_path)
    assert not list(page.iter("script")) and any(x.text == bad for x in page.iter("mtext"))
    for shown in (study, results.harborjax.summary(), results.harborjax.case()):
        table = parsed(shown._repr_html_())
        assert not list(table.iter("script")) and bad in words(table) and list(table.iter("td"))
