"""Where a table's data begin, and what the rows above call its columns. No header is dropped or shifted on a guess."""

import re
from collections import Counter
from itertools import pairwise, zip_longest

from wpcn_sim.errors import InputError
from wpcn_sim.files.numerals import is_number
from wpcn_sim.files.roles import Role, fold, header_unit, heading
from wpcn_sim.files.rows import Row
from wpcn_sim.files.units import Unit, find_unit, plain

STEP = re.compile(r"\W*(\.?step\b|[^\W\d][\w .()/]{0,40}(:[\w ]*)?=)", re.I)
"""A simulator's line between two sweeps."""
BROKEN_NUMBER = re.compile(r"[-+]?\.?\d|[-+]?(nan|inf(inity)?|n/?a|null|none|-*)$|#", re.I)
_LABELS = (Role.CLOCK, Role.COUNTER, Role.REPEAT, Role.NODE, Role.NOTE, Role.DOUBTFUL)
_SPLIT = re.compile(r"(^|,)[-+]?\d+,\d{3}(\.\d+)?(,|$)|^[^.]*$")
"""A row in which a comma may mark thousands or decimals."""


def is_xy_header(cells: list[str]) -> bool:
    """Whether this is the `X,Y,X,Y` row of WebPlotDigitizer's wide export."""
    return len(cells) >= 2 and [fold(cell) for cell in cells] == ["x", "y"] * (len(cells) // 2)


def numeric_width(row: Row) -> int:
    return next((i + 1 for i in reversed(range(len(row.cells))) if is_number(row.cells[i])), 0)


def first_data_row(rows: list[Row]) -> int:
    """The first row with numbers where most rows have them. A broken number counts, so that it is reported."""
    if xy := [i for i, row in enumerate(rows[:20]) if is_xy_header(row.cells)]:
        return xy[0] + 1
    patterns = Counter(
        tuple(i for i, cell in enumerate(row.cells) if is_number(cell)) for row in rows[:1000] if not row.comment
    )
    numeric = max(patterns, key=lambda pattern: len(pattern) * patterns[pattern], default=())
    for index, row in enumerate(rows):
        cells = [row.cells[i] for i in numeric if i < len(row.cells) and row.cells[i]]
        if row.comment or not cells or STEP.match(row.text):
            continue
        text = [plain(cell) for cell in cells if not is_number(cell)]
        if len(text) < len(cells):
            # A row with some numbers may still be a title or a header, but not once there has been a header.
            after_header = index > 0 and _names_only(rows[index - 1], numeric) and len(cells) == len(numeric)
            before_header = any(_names_only(later, numeric) for later in rows[index + 1 : index + 30])
            dirty = all(BROKEN_NUMBER.match(cell) or re.search(r"\d", cell) for cell in text)
            if not text or ((dirty or after_header) and not before_header):
                return index
        elif all(BROKEN_NUMBER.match(cell) and not re.search(r"[\d#]", cell) for cell in text) and len(numeric) == 1:
            return index
    return len(rows)


def _names_only(row: Row, columns: tuple[int, ...]) -> bool:
    return not row.comment and all(i < len(row.cells) and row.cells[i] and not is_number(row.cells[i]) for i in columns)


def usual_width(data: list[Row]) -> int:
    return Counter(map(numeric_width, data[:300])).most_common(1)[0][0]


def header_over(name: str, above: list[Row], data: list[Row], separator: str | None) -> tuple[list[str], list[Row]]:
    """The columns' names, with "" for a column that has none, and the rows before them."""
    width, lines = usual_width(data), [row for row in above if not row.comment and not _is_remark(row)]
    for row in (row for row in above if re.fullmatch(r"1[.,]0e[-+]\d+ ?\*", row.text.strip())):
        raise InputError(f"{name}, row {row.number}: is MATLAB's rounded display; save the matrix with writematrix")
    last = lines[-1] if lines and not any(map(is_number, lines[-1].cells)) else Row(0, [])
    if len(lines) > 1 and len(lines[-2].cells) >= len(last.cells) >= width and _is_failed_reading(lines, data[0]):
        raise InputError(f"{name}, row {last.number}: has text where the numbers begin; correct it or delete the row")
    one_short = last.span < data[0].span and all(len(row.cells) == width == len(last.cells) + 1 for row in data[:300])
    if separator and last.cells and one_short and _has_row_names(name, last, data[:300], separator):
        return ["", *last.cells], above[: above.index(last)]
    names, titles = names_in(name, above, width)
    declared = max((row.span for row in above[len(titles) :]), default=0) >= width
    may_be_split = separator == "," and all(_SPLIT.search(",".join(row.cells)) for row in data[:300])
    return names + [""] * (width - len(names)) * bool(names and (declared or not may_be_split)), titles


def _is_failed_reading(lines: list[Row], first: Row) -> bool:
    """Whether the last line is dated as the data are, or holds errors under a header with units."""
    cells = [cell for cell in lines[-1].cells if cell]
    shapes = [re.sub(r"\d", "0", row.cells[0]) for row in (lines[-1], first)]
    errors = any(cell.startswith("#") and cell[1:2].isalpha() for cell in cells) or len(set(cells)) == 1 < len(cells)
    dated = shapes[0] == shapes[1] and shapes[0].startswith("00")
    return dated or (errors and any(map(_unit_in, lines[-2].cells)) and not _only_units(cells))


def _has_row_names(name: str, header: Row, data: list[Row], separator: str) -> bool:
    """R's write.table names every column but the first. A header is taken so only if nothing else fits."""
    firsts, (first, *others) = [row.cells[0] for row in data], header.cells
    numbered = firsts == [str(number) for number in range(1, len(firsts) + 1)]
    # In `1,0,5` under a header of two, the second comma may mark decimals.
    split = separator == "," and all(re.fullmatch(r"-?\d+ \d+(e[-+]?\d+)?", " ".join(r.cells[-2:]), re.I) for r in data)
    if not (numbered and not split) and any(map(is_number, firsts)):
        return False
    role, unit = heading(first)
    alike = all(len(other) == len(first) or other[:2] == first[:2] for other in others)
    fits_as_written = role in _LABELS or (numbered and unit is not None) or not (role or unit or alike)
    if not fits_as_written or (data[0].labelled and (numbered or role not in _LABELS)):
        return True
    if numbered and (unit or role is Role.CLOCK):
        raise InputError(
            f"{name}, row {header.number}: has one name fewer than there are columns; "
            "give the first or the last column a name, to show which has none"
        )
    return False


def names_in(name: str, above: list[Row], width: int) -> tuple[list[str], list[Row]]:
    """The names that these rows give, and the rows before them. Every row with units has its part in the names."""
    rows = [row for row in above if not _is_remark(row)]
    texts = [row for row in rows if len(row.cells) >= min(width, 2) and not any(map(is_number, row.cells))]
    with_units = [row for row in texts if not row.comment and any(map(_unit_in, row.cells))]
    fitting = [row for row in rows if len(row.cells) >= width or row in with_units]
    short = [row for row in texts if row.span >= width or len(row.cells) == width - 1]
    fitting = fitting or [row for row in short if " " not in "".join(row.cells) or "rss" in fold(row.text)]
    if not (fitting := fitting + [row for row in texts if _only_units(row.cells) and len(row.cells) > 1]):
        return [], rows
    main = max(fitting, key=lambda row: (not row.comment, row.number))
    # A short row over a header that has its own units is a title with a comma in it.
    used = [main, *(row for row in with_units if len(row.cells) >= width or main not in with_units)]
    under = [
        (a, b) for a, b in pairwise(rows) if b in used and _only_units(b.cells) and len(a.cells) >= len(b.cells) > 1
    ]
    lines = [row for row in rows if row in used or any(row is names for names, _ in under)]
    columns = list(zip_longest(lines[0].cells, *map(_bracketed, lines[1:]), fillvalue=""))
    if any(len(set(filter(None, map(_unit_in, parts)))) > 1 for parts in columns):
        raise InputError(f"{name}, rows {lines[0].number} to {main.number}: give a column two units; keep one header")
    ordered = (sorted(map(_first_line, parts), key=lambda p: p[:1] == "(" or bool(_unit_in(p))) for parts in columns)
    return [" ".join(filter(None, parts)) for parts in ordered], rows[: rows.index(lines[0])]


def _bracketed(row: Row) -> list[str]:
    return (
        [f"({c.strip('()[] ')})" * bool(c.strip("()[] -")) for c in row.cells] if _only_units(row.cells) else row.cells
    )


def _unit_in(cell: str) -> Unit | None:
    """A column's unit. In `sent at 30 dBm` it is a setting's."""
    unit = None if re.search(r"(^|[\s=:])[-\d.,]+ ?[^\W\d_]*%?$", cell) else header_unit(cell)
    return unit if unit and unit.dimension != "length" else None


def _is_remark(row: Row) -> bool:
    """A step line or a rule of dashes may have as many cells as the header, which may hold an `=` of its own."""
    is_step = (
        "=" in row.text
        and STEP.match(row.text)
        and ("=" in row.cells[0] or row.cells[1:2] == ["="] or fold(row.text).startswith("step"))
    )
    return bool(is_step and not all(map(header_unit, row.cells))) or not row.text.strip("-=_#* ")


def _only_units(cells: list[str]) -> bool:
    units = [cell.strip("()[] ") for cell in cells]
    every = all(unit in ("", "-") or find_unit(unit, every=True) for unit in units)
    return any(find_unit(unit, every) for unit in units) and all(len(unit) <= 8 and " " not in unit for unit in units)


def _first_line(name: str) -> str:
    """A wrapped name on one line. Simulators add lines of `key : value`, which are dropped."""
    first, *rest = name.split("\n")
    return " ".join([first.strip(), *(line.strip() for line in rest if ":" not in line)]).strip()
