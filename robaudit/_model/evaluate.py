"""Computing expressions from columns. Missing values propagate, and no code is run."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._data.cells import read_number
from robaudit._data.column import TRUTH_LABELS, Column, Text
from robaudit._data.wording import quoted, suggestion
from robaudit._errors import InputError
from robaudit._language.functions import ARITHMETIC, COMPARISONS, FUNCTIONS, LOGICAL
from robaudit._language.syntax import Arithmetic, Call, Constant, Expression, Name, names_in
from robaudit._model.across_rows import earlier_rows, orthogonal_power, standardised

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_NOTHING = (Constant(None), Constant(""))


@dataclass(frozen=True, eq=False)
class _Computed:
    """An operand that is used several times and computed once."""

    numbers: Floats


_Operand: TypeAlias = Expression | _Computed


class Evaluator:
    """Truth is 1 or 0, or NaN where it depends on a missing value.

    as_stata: compare and test a missing number as +∞ instead, and missing text as empty.
    notes: on text that was compared with a column and occurs nowhere in it.
    """

    def __init__(self, columns: Mapping[str, Column], rows: int, *, as_stata: bool = False) -> None:
        self._columns = columns
        self._rows = rows
        self._as_stata = as_stata
        self._earlier: dict[tuple[Expression, ...], Indices] = {}
        self.notes: list[str] = []

    def column(self, expression: Expression) -> Column:
        """A column of the data as it is, or else numbers for every row."""
        if isinstance(expression, Name):
            return self._columns[expression.name]
        is_logical = isinstance(expression, Call) and expression.function in LOGICAL
        return Column(self.numbers(expression), labels=TRUTH_LABELS if is_logical else {})

    def numbers(self, expression: Expression) -> Floats:
        """(rows,) finite or NaN: as in Stata, log(0) and 1/0 are missing."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._numbers(expression), self._rows)

    def _numbers(self, expression: _Operand) -> Floats:
        match expression:
            case _Computed(numbers):
                return numbers
            case Name(name):
                column = self._columns[name]
                if column.numbers is None:
                    raise not_numbers(name, column)
                return _finite(column.numbers)
            case Constant(str(text)):
                raise InputError(
                    f"{quoted(text)} is text, where a number is needed. "
                    "If it is a column, put it in `backticks`."
                )
            case Constant(value):
                return _finite(np.array([value], dtype=np.float64))
            case Arithmetic(operators, operands):
                total = self._numbers(operands[0])
                for operator, operand in zip(operators, operands[1:], strict=True):
                    total = _finite(ARITHMETIC[operator](total, self._numbers(operand)))
                return total
            case Call(function, operands):
                return self._call(function, operands)

    def _call(self, function: str, operands: Sequence[Expression]) -> Floats:
        if function in COMPARISONS:
            return self._compare(function, *operands)
        match function:
            case "_n":
                return np.arange(1.0, self._rows + 1)
            case "_N":
                return np.array([float(self._rows)])
            case "lag":
                return self._lag(*operands)
            case "scale":
                return _finite(standardised(self.numbers(operands[0])))
            case "poly":
                degree = int(self._numbers(operands[1])[0])
                return _finite(orthogonal_power(self.numbers(operands[0]), degree))
            case "logical":
                if self.column(operands[0]).labels != TRUTH_LABELS:
                    raise InputError(
                        "R would take these numbers for the rows' positions. Give subset a "
                        "condition, as in x == 1."
                    )
                return self._numbers(operands[0])
            case "no factor":
                return self._no_factor(operands[0])
            case "ifelse" if self._as_stata:
                return np.where(self._truth(operands[0]), *map(self._numbers, operands[1:]))
            case "!":
                return 1 - self._truth(operands[0])
            case "&":
                return functools.reduce(_both, map(self._truth, operands))
            case "|":
                return functools.reduce(_either, map(self._truth, operands))
            case "in":
                return np.nan_to_num(self._among(self._once(operands[0]), operands[1:]))
            case "missing":
                return functools.reduce(_either, map(self._missing, operands))
            case "inlist":
                return self._among(self._once(operands[0]), operands[1:])
            case "inrange":
                return self._in_range(self._once(operands[0]), *operands[1:])
            case "real":
                return self._real(operands[0])
        apply = FUNCTIONS[function].apply
        assert apply is not None
        return _finite(apply(*map(self._numbers, operands)))

    def _lag(
        self, values: Expression, periods: Expression, rule: Expression, *panel: Expression
    ) -> Floats:
        assert isinstance(rule, Constant)
        key = periods, rule, *panel
        if key not in self._earlier:
            names = [name for part in panel for name in names_in(part)]
            shift = float(self._numbers(periods)[0])
            self._earlier[key] = earlier_rows(self._columns, names, shift, str(rule.value))
        return np.append(self.numbers(values), np.nan)[self._earlier[key]]

    def _no_factor(self, expression: Expression) -> Floats:
        """R's `as.numeric`, but for factors, of which it gives the codes."""
        if isinstance(expression, Name):
            column = self._columns[expression.name]
            if column.categorical and not (column.text and column.text.is_alphabetical):
                raise InputError(
                    f"{expression.name} is a factor, so as.numeric() would give R's codes for its "
                    f"levels. For the numbers that they spell, write real({expression.name})."
                )
        return self._real(expression)

    def _truth(self, expression: Expression) -> Floats:
        values = self._numbers(expression)
        return (values != 0).astype(np.float64) if self._as_stata else np.abs(np.sign(values))

    def _missing(self, expression: _Operand) -> Floats:
        if isinstance(expression, Name):
            return self._columns[expression.name].missing().astype(np.float64)
        return np.isnan(self._numbers(expression)).astype(np.float64)

    def _once(self, expression: Expression) -> _Operand:
        if isinstance(expression, Name | Constant):
            return expression
        return _Computed(self._numbers(expression))

    def _among(self, value: _Operand, members: Sequence[Expression]) -> Floats:
        def matches(member: Expression) -> Floats:
            if isinstance(member, Call) and member.function == ":":
                numbers, start, stop = map(self._numbers, (value, *member.operands))
                between = (numbers - start) * (stop - numbers) >= 0
                return np.where(between & ((numbers - start) % 1 == 0), 1.0, 0.0)
            return (
                self._missing(value) if member in _NOTHING else self._compare("==", value, member)
            )

        return functools.reduce(_either, map(matches, members))

    def _in_range(self, value: _Operand, low: Expression, high: Expression) -> Floats:
        """An end that is written as missing is open. Stata finds a missing value in no range."""
        tests = [self._compare("==", value, value)]
        tests += [self._compare(">=", value, low)] if low not in _NOTHING else []
        tests += [self._compare("<=", value, high)] if high not in _NOTHING else []
        inside = functools.reduce(_both, tests)
        return inside * (1 - self._missing(value)) if self._as_stata else inside

    def _real(self, expression: Expression) -> Floats:
        """Text as numbers, missing where it spells none."""
        column = self._columns[expression.name] if isinstance(expression, Name) else Column()
        if column.numbers is not None or column.text is None:
            return self._numbers(expression)
        cells = column.text.spellings
        values = [None if "," in cell else read_number(cell.strip(), ".") for cell in cells]
        return _finite(column.text.spread(np.array(values, dtype=np.float64)))

    def _compare(self, operator: str, left: _Operand, right: _Operand) -> Floats:
        first, second = self._comparable(operator, left, right)
        if self._as_stata:
            first, second = np.nan_to_num(first, nan=np.inf), np.nan_to_num(second, nan=np.inf)
        unknown = np.isnan(first) | np.isnan(second)
        return np.where(unknown, np.nan, COMPARISONS[operator](first, second))

    def _comparable(self, operator: str, left: _Operand, right: _Operand) -> tuple[Floats, Floats]:
        """Both sides as numbers. Text on both sides becomes ranks in alphabetical order."""
        first, second = self._text(left), self._text(right)
        numeric = all(
            isinstance(side, Name) and self._columns[side.name].numbers is not None
            for side in (left, right)
        )
        if first is None or second is None or numeric:
            return self._number_beside(left, right), self._number_beside(right, left)
        spellings = sorted({*first.spellings, *second.spellings})
        if operator not in ("==", "!=") and not all(map(_ISO_DATE.match, spellings)):
            raise InputError(
                f"Text cannot be compared with {operator}, except dates like 2020-01-31. "
                "Use == or inlist, or compare numbers."
            )
        for name, other in [(left, right), (right, left)] if operator in ("==", "!=") else []:
            self._note_absent(name, other)
        rank = {spelling: float(place) for place, spelling in enumerate(spellings)}
        return (
            first.spread(np.array([rank[spelling] for spelling in first.spellings])),
            second.spread(np.array([rank[spelling] for spelling in second.spellings])),
        )

    def _text(self, expression: _Operand) -> Text | None:
        if isinstance(expression, Constant) and isinstance(expression.value, str):
            return Text(np.zeros(1, dtype=np.intp), (expression.value,))
        return self._columns[expression.name].text if isinstance(expression, Name) else None

    def _number_beside(self, side: _Operand, other: _Operand) -> Floats:
        """One side of a comparison of numbers. As in R, "1990" is then the number 1990."""
        if not (isinstance(side, Constant) and isinstance(side.value, str)):
            return self._numbers(side)
        value = None if "," in side.value else read_number(side.value, ".")
        if value is not None:
            return np.array([value])
        labels = self._columns[other.name].labels if isinstance(other, Name) else {}
        codes = [f"{code:.15g}" for code, label in labels.items() if label == side.value]
        advice = f"Use its code, {' or '.join(codes)}." if codes else "Use a number."
        subject = f"{other.name}, which holds no text" if isinstance(other, Name) else "a number"
        raise InputError(f"The text {quoted(side.value)} is compared with {subject}. {advice}")

    def _note_absent(self, name: _Operand, constant: _Operand) -> None:
        if isinstance(name, Name) and isinstance(constant, Constant):
            text, wanted = self._columns[name.name].text, str(constant.value)
            if text is not None and wanted not in text.spellings:
                advice = suggestion(wanted, text.spellings, "values")
                self.notes.append(f"No row has {name.name} equal to {quoted(wanted)}. {advice}")


def not_numbers(name: str, column: Column) -> InputError:
    if not column.doubt:
        return InputError(
            f"Column {quoted(name)} holds text, where numbers are needed. "
            f'Compare it with text in quotes, as in {name} == "a".'
        )
    return InputError(
        f"Column {quoted(name)} is not numeric: {column.doubt}. Correct the file, or write "
        f"C({name}) for a factor, or real({name}) to make all but plain numbers missing."
    )


def _finite(values: Floats) -> Floats:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _both(first: Floats, second: Floats) -> Floats:
    return np.where((first == 0) | (second == 0), 0.0, first * second)


def _either(first: Floats, second: Floats) -> Floats:
    return np.where((first == 1) | (second == 1), 1.0, first + second)
