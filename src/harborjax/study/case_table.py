"""A table of cases, one row for each real section, as a dimension of a study."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from harborjax.errors import InputError, closest, suggest
from harborjax.files import delimited
from harborjax.files.delimited import Row
from harborjax.files.sheets import read_rows
from harborjax.modelling.graph import arguments
from harborjax.modelling.model import Model
from harborjax.probability.families import KEYS
from harborjax.study.definition import CaseFile, Definition, Schema

DIMENSION = "case"
_LABELS = ("name", "case", "id", "label", "section")
_UNITS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SPELLINGS = {"deg": "degree", "°": "degree", "degrees": "degree", "sec": "s", "-": "1", "": "1"}
_SPELLINGS |= {"kn/m2": "kpa", "years": "year", "yr": "year"}


class CaseTable(NamedTuple):
    file: str
    names: list[str]
    # Values and the heading as written, by input.
    columns: dict[str, np.ndarray]
    headings: dict[str, str]


def read_cases(given: CaseFile, definition: Definition, top: Schema, model: Model) -> CaseTable:
    file, inputs = given.file, _candidates(definition, top, model)
    rows = read_rows(definition.read(file, "cases.file"), file, given.encoding, given.sheet)
    header = max(rows[:30], key=lambda row: sum(_key(_bare(cell)) in inputs for cell in row.cells))
    body = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if not body or not any(_key(_bare(cell)) in inputs for cell in header.cells):
        mend = "Head each column with an input's name, such as depth, and put a case in each row."
        raise InputError("", f"has no cases. {mend}", file)
    for row in body:
        if any(row.cells[len(header.cells) :]) or any(
            x and not h for h, x in zip(header.cells, row.cells, strict=False)
        ):
            mend = "Give it one; with decimal commas, separate cells by semicolons."
            raise InputError(f"line {row.line}", f"has a cell under no heading. {mend}", file)
    cells = {
        i: [_cell(row, i) for row in body] for i, heading in enumerate(header.cells) if heading
    }
    for name in [*given.ignore, *filter(None, [given.name])]:
        if _key(name) not in map(_key, header.cells):
            key = "cases.name" if name == given.name else "cases.ignore"
            raise InputError(key, f"{file} has no column '{name}'. {suggest(name, header.cells)}")
    cells = {i: x for i, x in cells.items() if _key(header.cells[i]) not in map(_key, given.ignore)}
    label = _label_column(given, header, cells, inputs)
    names = (
        _names(body, cells.pop(label), file)
        if label is not None
        else [str(n + 1) for n in range(len(body))]
    )

    table = CaseTable(file, names, {}, {})
    plain = {
        i: [unicodedata.normalize("NFKC", x).replace("−", "-") for x in column]
        for i, column in cells.items()
    }
    marks = delimited.decimal_marks(x for column in plain.values() for x in column)
    for i, column in plain.items():
        heading = header.cells[i]
        name = _input_of(heading, inputs, model, table)
        places = (f"line {row.line}, column '{heading}'" for row in body)
        table.columns[name] = np.array(
            [
                delimited.to_number(x, marks, where, file)
                for x, where in zip(column, places, strict=True)
            ]
        )
        table.headings[name] = heading
    return table


def _candidates(definition: Definition, top: Schema, model: Model) -> dict[str, str]:
    """Everything that a heading could mean, by its folded spelling."""
    words = re.findall(r"[^\W\d]\w*", " ".join([*_strings(definition.data), *model.limit_states]))
    names = list(
        dict.fromkeys(
            [*model.inputs, *top.parameters, *top.variables, *words, *_argument_names(model)]
        )
    )
    random = [
        *top.variables,
        *(n for n, own in model.inputs.items() if isinstance(own.default, dict)),
    ]
    names += [f"{name}.{key}" for name in random for key in KEYS]
    # An exact spelling wins where two names differ only in case.
    return {_key(name): name for name in reversed(names)} | {f"={name}": name for name in names}


def _strings(data: object) -> list[str]:
    if isinstance(data, dict):
        skipped = ("cases", "title", "model", "distribution", "options", "output")
        data = [each for key, each in data.items() if key not in skipped]
    if isinstance(data, list):
        return [text for each in data for text in _strings(each)]
    return [data] if isinstance(data, str) else []


def _argument_names(model: Model) -> list[str]:
    rules = [
        *model.derived.values(),
        *model.limit_states.values(),
        *model.sampled_limit_states.values(),
    ]
    return [name for rule in rules if callable(rule) for name in arguments(rule, "model")]


def _label_column(
    given: CaseFile, header: Row, cells: dict[int, list[str]], inputs: Collection[str]
) -> int | None:
    unknown = [i for i in cells if _key(_bare(header.cells[i])) not in inputs]
    for wanted in [given.name] if given.name else _LABELS:
        for i in cells if given.name else unknown:
            if _key(header.cells[i]) == _key(wanted):
                return i
    return next((i for i in unknown if not any(map(delimited.is_number, cells[i]))), None)


def _names(body: list[Row], names: list[str], file: str) -> list[str]:
    seen = set()
    for row, name in zip(body, names, strict=True):
        if not name or name in seen:
            problem = f"repeats the name '{name}'" if name else "has no name"
            raise InputError(f"line {row.line}", f"{problem}. Give each case its own.", file)
        if name.casefold().rstrip(":") in ("total", "sum", "mean", "average"):
            raise InputError(f"line {row.line}", "is a summary of other rows. Remove it.", file)
        seen.add(name)
    return names


def _input_of(heading: str, inputs: dict[str, str], model: Model, table: CaseTable) -> str:
    where, bare = f"column '{heading}'", _bare(heading)
    name = inputs.get(f"={bare}") or inputs.get(_key(bare))
    if name is None:
        match = closest(bare.replace(" ", "_"), model.inputs or inputs.values())
        mend = (
            f"Did you mean '{match}'? If it is only a remark" if match else "If it is only a remark"
        )
        raise InputError(where, f"is no input. {mend}, list it under cases.ignore.", table.file)
    if name in table.columns:
        raise InputError(where, f"gives {name} a second time. Remove one column.", table.file)
    base, _, key = name.partition(".")
    stated, own = _UNITS.fullmatch(unicodedata.normalize("NFKC", heading)), model.inputs.get(base)
    expected = (
        "1"
        if key in ("cov", "bias")
        else own.units
        if own and key in ("", "mean", "nominal", "std")
        else None
    )
    if stated and expected and _unit(stated[2]) != _unit(expected):
        wanted = "a plain number" if expected == "1" else f"in {expected}"
        problem = f"is in {stated[2]}, but {name} is {wanted}."
        raise InputError(where, f"{problem} Convert the column.", table.file)
    return name


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _bare(heading: str) -> str:
    match = _UNITS.fullmatch(unicodedata.normalize("NFKC", heading))
    return match[1] if match else heading


def _key(text: str) -> str:
    return re.sub(r"[\s_.-]+", "", unicodedata.normalize("NFKC", text)).casefold()


def _unit(text: str) -> str:
    folded = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", text)).casefold()
    return _SPELLINGS.get(folded, folded)
