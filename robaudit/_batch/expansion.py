"""From the keys of one entry to its audits, one for each combination of its matrix."""

import functools
import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from robaudit._batch.document import Node
from robaudit._batch.entry import COMPARISONS, COSTS, COUNTS, DECIMALS, Entry
from robaudit._batch.expectation import Expectation, parse_expectation
from robaudit._batch.fields import (
    OPTION_OF_KEY,
    FilledKeys,
    Place,
    advice,
    mapping_of,
    text_of,
    texts_of,
)
from robaudit._batch.template import VARIABLE, variables_in
from robaudit._errors import InputError
from robaudit._model import check_syntax
from robaudit._report.certificates import certificate_file
from robaudit._result import Options
from robaudit._result.options import OPTIONS, SIGNIFICANCE_TARGETS

Matrix = Mapping[str, tuple[str, ...]]

_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_check_syntax_once = functools.lru_cache(maxsize=256)(check_syntax)


def read_matrix(fields: Mapping[str, Node], place: Place) -> Matrix:
    """The values of each variable. One that varies must change the audit, not just its name."""
    if "matrix" not in fields:
        return {}
    used = {
        name
        for key in fields.keys() & {"data", "compare", *OPTION_OF_KEY}
        for text in texts_of(fields[key], place.at(key, fields[key]))
        for name in variables_in(text)
    }
    place = place.at("matrix", fields["matrix"])
    matrix = {}
    for name, node in mapping_of(fields["matrix"], place).items():
        here = place.at(name, node)
        items = node.value if isinstance(node.value, tuple) else (node,)
        values = tuple("" if item.value in (None, "") else text_of(item, here) for item in items)
        matrix[name] = values
        if not VARIABLE.fullmatch(name):
            raise here.error("Name a variable with letters, digits, _ and -, a letter first.")
        if not values or len(set(values)) < len(values):
            raise here.error("List at least one value, and each value once.")
        if len(values) > 1 and name not in used:
            raise here.error(
                f"No option holds {{{name}}}, so its audits would all be the same. Use it, as in "
                f"'if: {name} == {{{name}}}', or remove it."
            )
    return matrix


def expand(
    fields: Mapping[str, Node], matrix: Matrix, folder: Path, place: Place
) -> Iterator[Entry]:
    """The entry's audits, with the last variable changing fastest. Data lies under `folder`."""
    for combination in itertools.product(*matrix.values()):
        values = dict(zip(matrix, combination, strict=True))
        filled = FilledKeys(fields, values, place)
        for key in ("data", "formula"):
            if key not in filled.fields:
                raise place.error(f"The key '{key}' is missing. Give it here or under defaults.")
        options = _options(filled)
        name = _name(filled, {key: values[key] for key in matrix if len(matrix[key]) > 1})
        yield Entry(
            name=name,
            data=_data_path(filled, folder),
            obtain=filled.text("obtain") if "obtain" in filled.fields else None,
            options=options,
            compare=_comparisons(filled, options),
            published=filled.inner("published", (*COUNTS, *DECIMALS, *COSTS)).all_texts(),
            expect=_expectations(filled.inner("expect", (*COUNTS, *DECIMALS))),
            certificate=_certificate(filled, name),
        )


def _certificate(filled: FilledKeys, name: str) -> Path | None:
    """A config may come from anyone, so it can write only below its own directory."""
    if "certificate" not in filled.fields:
        return None
    home, given = filled.place.path.parent, filled.text("certificate")
    file = certificate_file(home / given, name)
    if "\0" in given or not Path(os.path.realpath(file)).is_relative_to(os.path.realpath(home)):
        raise filled.at("certificate").error(
            "It must be a directory within the config's own. For another, give --certificate."
        )
    return file


def _name(filled: FilledKeys, varying: Mapping[str, str]) -> str:
    """The name or else the formula, followed by the varying values that it does not show."""
    key = "name" if "name" in filled.fields else "formula"
    shown = variables_in(text_of(filled.fields[key], filled.at(key)))
    rest = [f"{name}={value or 'none'}" for name, value in varying.items() if name not in shown]
    return " ".join(filled.text(key).split()) + (f" ({', '.join(rest)})" if rest else "")


def _options(filled: FilledKeys) -> Options:
    """The checked options. An error is put down to the key at which it first appears."""
    settings = {key: _setting(filled, key) for key in OPTION_OF_KEY if key in filled.fields}
    try:
        return _checked(settings)
    except InputError as error:
        earlier: dict[str, object] = {}
        for key, setting in settings.items():
            earlier[key] = setting
            if _complaint(earlier) == str(error):
                raise filled.at(key).error(str(error)) from None
        raise


def _complaint(settings: Mapping[str, object]) -> str | None:
    try:
        _checked(settings)
    except InputError as error:
        return str(error)
    return None


def _checked(settings: Mapping[str, Any]) -> Options:
    options = Options(**{OPTION_OF_KEY[key]: setting for key, setting in settings.items()})
    _check_syntax_once(options)
    return options


def _setting(filled: FilledKeys, key: str) -> object:
    declared = next((declared for declared in OPTIONS if declared.key == key), None)
    if declared and declared.is_list:
        return filled.texts(key)
    text = filled.text(key)
    return _TRUTH.get(text.lower(), text) if declared and declared.is_switch else text


def _data_path(filled: FilledKeys, folder: Path) -> Path:
    text = filled.text("data")
    if "://" in text or not text.isprintable():
        raise filled.at("data").error(
            "It must be the path of a local file, with / between directories. To say where the "
            "file can be downloaded, use the key 'obtain'."
        )
    return folder / os.path.expanduser(text)  # noqa: PTH111 (Path's version raises on ~nobody)


def _comparisons(filled: FilledKeys, options: Options) -> tuple[str, ...]:
    names = filled.texts("compare") if "compare" in filled.fields else ()
    for name in names:
        if name not in COMPARISONS:
            raise filled.at("compare").error(f"'{name}' is no method. {advice(name, COMPARISONS)}")
    if names and options.target in SIGNIFICANCE_TARGETS:
        raise filled.at("compare").error(
            f"These methods do not bound the target '{options.target}'. Set compare to null here."
        )
    if names and options.unit is not None:
        raise filled.at("compare").error(
            "These methods count rows and cannot count units. Set compare to null here."
        )
    return tuple(name for name in COMPARISONS if name in names)


def _expectations(filled: FilledKeys) -> dict[str, Expectation]:
    expectations = {}
    for figure, text in filled.all_texts().items():
        with filled.at(figure).blamed():
            expectations[figure] = parse_expectation(text, whole=figure in COUNTS)
    return expectations
