"""The cells of an .xlsx workbook. A numeric cell stays a number."""

import io
import re
import warnings
import zipfile
from typing import Any

import openpyxl

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.numerals import Typed, is_number
from wpcn_sim.files.rows import Cells, make_row, starts_as_comment

_UNPACKED_LIMIT = 200 * 2**20
_CELL_LIMIT = 20_000_000


def read_workbook(content: bytes, name: str, sheet: str | None) -> Cells:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions that don't affect values.
            if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_LIMIT:
                raise ValueError(f"it unpacks to more than {_UNPACKED_LIMIT >> 20} MB")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved) for saved in (True, False)
            )
            wanted = [page for page in values.worksheets if sheet is None or page.title.casefold() == sheet.casefold()]
            sheets = {page.title: _cells(page, formulas[page.title]) for page in wanted}
    except MemoryError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"{name}: can't be read as an .xlsx workbook ({error}); save it again, or as .csv") from None
    if sheet is not None and not sheets:
        raise InputError(f"{name}: has no sheet {quoted(sheet)}; choose from {listing(values.sheetnames)}")
    filled = [title for title, cells in sheets.items() if _has_data(cells)]
    found = [title for title in filled if values[title].sheet_state == "visible"] or filled
    if len(found) > 1:
        raise InputError(f"{name}: has numbers on several sheets ({listing(found)}); choose one with `sheet`")
    return sheets[found[0]] if found else next((cells for cells in sheets.values() if cells.rows), Cells([]))


def _has_data(cells: Cells) -> bool:
    rows = cells.rows[:300]
    return sum(any(map(is_number, row.cells)) for row in rows) > 1 or len(cells.unsaved) > 1


def _cells(page: Any, formulas: Any) -> Cells:
    for each in (page, formulas):
        each.reset_dimensions()  # Some programs record a wrong size.
    rows, blank, seen = [], set(), 0
    for number, cells in enumerate(page.iter_rows(), 1):
        seen += len(cells) + 1
        if seen > _CELL_LIMIT:
            raise ValueError(f"a sheet spans more than {_CELL_LIMIT:,} cells")
        # A cell that is in the file but has no value is either formatted, or a formula that was never computed.
        blank |= {
            (number, i) for i, c in enumerate(cells) if c.value is None and c.data_type == "n" and hasattr(c, "row")
        }
        texts = [_cell(cell) for cell in cells]
        if row := make_row(number, texts, starts_as_comment(texts)):
            rows.append(row)
    unsaved: dict[int, int] = {}
    for number, cells in enumerate(formulas.iter_rows() if blank else (), 1):
        for column in (i for i, cell in enumerate(cells) if cell.data_type == "f" and (number, i) in blank):
            unsaved.setdefault(column, number)
    return Cells(rows, unsaved=unsaved)


def _cell(cell: Any) -> str:
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value)
    # A percent format shows 0.3 as 30%. A % that is quoted, escaped or only pads the cell doesn't.
    return Typed(cell.value, percent="%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", cell.number_format or ""))
