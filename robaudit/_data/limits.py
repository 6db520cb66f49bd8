"""The largest inputs that are accepted. Each limit is checked before the memory is asked for."""

from robaudit._errors import InputError

MOST_ROWS = 20_000_000
MOST_OBSERVATIONS = 5_000_000
MOST_LINE_CHARACTERS = 16_000_000
MOST_WORKBOOK_BYTES = 1_000_000_000
MOST_SHEET_CELLS = 50_000_000
MOST_R_BYTES = 2_000_000_000
MOST_R_OBJECTS = 1_000_000
MOST_R_NESTING = 150
MOST_CHARACTERS = 50_000
MOST_NESTING = 30
MOST_TERMS = 5_000
MOST_PRODUCTS = 20_000
MOST_INTERACTED = 8
MOST_COLUMNS = 5_000
MOST_CELLS = 500_000_000


def check_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"it has more than {MOST_ROWS:,} rows, which is the limit. "
            "Save the estimation sample to a file of its own"
        )


def check_design(rows: int, columns: int, largest: str) -> None:
    """`largest` names the part of the formula with the most columns."""
    if columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"The regression needs {columns:,} columns of {rows:,} rows beside the absorbed "
            f"terms, most of them for {largest}. The limits are {MOST_COLUMNS:,} columns and "
            f"{MOST_CELLS:,} cells. A term that holds the coefficient cannot be absorbed: give its "
            "level a column of its own, use fewer controls, or filter rows."
        )
