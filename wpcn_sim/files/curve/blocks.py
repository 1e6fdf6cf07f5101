"""Curves that follow one another, parted by blank lines, comments, step lines or a repeated header."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.curve.rows import fix, marks_repeats
from wpcn_sim.files.numerals import is_number
from wpcn_sim.files.roles import Role, fold, heading, slug
from wpcn_sim.files.rows import Row
from wpcn_sim.files.sheet import Sheet
from wpcn_sim.files.units import plain

REPEAT_TOLERANCE = 0.1
"""Repeats of a measurement typically lie within this share of their mean."""
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_VALUE = rf"{_NUMBER}(?: ?(?:[kmg]?hz|[kmμ]?(?:ohms?|Ω)|m?v|[pnuμ]f|dbm?)\b|[^\W\d_]*)"
_PARAMETER = re.compile(
    rf"([^\W\d][\w.]*)(?: ?[(\[][^)\]]*[)\]])?\s*(?:=\s*[\"']?({_VALUE}|\w+)|:\s*({_VALUE})(?![\d:/-]))", re.I
)
_SETTING = re.compile(rf"(?<![\w.])({_NUMBER} ?[kmg]?(hz|ohms?|Ω))(?!\w)", re.I)
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


@dataclass
class Stretch:
    """Rows with their inputs and outputs, the header over them, and the lines that introduce them."""

    rows: list[Row]
    x: list[float]
    y: list[float]
    header: list[str]
    lines: list[Row]
    parameters: dict[str, str]
    doubts: list[str] = field(default_factory=list)

    def extend(self, other: "Stretch") -> None:
        self.rows += other.rows
        self.x += other.x
        self.y += other.y
        self.parameters = other.parameters

    def overlaps(self, other: "Stretch") -> bool:
        return min(self.x) < max(other.x) and min(other.x) < max(self.x)

    @property
    def title(self) -> str:
        return " ".join(row.text.strip("#%!/ ") for row in self.lines if row.text.strip("-=_#* "))


def _parameters(lines: list[Row]) -> dict[str, str]:
    """What these lines name, but for what only counts or dates a run."""
    found: dict[str, str] = {}
    for row in lines:
        text = plain(row.text)
        named = {match[1]: match[2] or match[3] for match in _PARAMETER.finditer(text)}
        if not named and len(row.cells) == 2 and is_number(row.cells[1]) and not row.comment:
            named = {re.sub(r"[(\[].*", "", row.cells[0]): row.cells[1]}
        named = named or {"frequency" if m[2].lower() == "hz" else "load": m[1] for m in _SETTING.finditer(text)}
        found |= {slug(key): value for key, value in named.items()}
    counting = (Role.REPEAT, Role.CLOCK, Role.COUNTER, Role.NOTE)
    return {key: value for key, value in found.items() if heading(key).role not in counting}


def _meaning(text: str) -> float | str:
    """A parameter's value as it is compared: `3K` is 3000."""
    match = re.fullmatch(rf"({_NUMBER}) ?(\w*)", plain(text), re.I)
    if match is None:
        return fold(text)
    number, ending = float(match[1].replace(",", ".")), match[2]
    factor = 1e6 if ending.lower().startswith(("meg", "mhz")) else _PREFIXES.get(ending[:1], 1.0)
    return float(f"{number * factor:.12g}")


def _is(written: str, wanted: str) -> bool:
    """`915 MHz` may also be asked for as 915."""
    return _meaning(written) == _meaning(wanted) or re.sub(r" ?[^\W\d]+$", "", written) == wanted.strip()


def _segments(whole: Sheet, points: Mapping[int, tuple[float, float]]) -> list[Stretch]:
    """The rows with a point, cut at every break. Blank lines count only beyond those that follow every row."""
    steps = [later.number - row.number for row, later in pairwise(whole.rows)]
    usual = int(np.median(steps)) if len(steps) > 3 else min(steps, default=1)
    header, parameters, lines = whole.columns, _parameters(whole.above), list(whole.above)
    segments: list[Stretch] = []
    broken = True
    for row, step in zip(whole.rows, [0, *steps], strict=True):
        if between := whole.between.get(row.number):
            names = whole.header_in(between)
            if names and not _is_only_prose(names, header):
                header = names
            parameters, lines = parameters | _parameters(between), between
        broken |= bool(between) or step > usual
        if row.number in points:
            if broken:
                segments.append(Stretch([], [], [], header, lines, parameters))
                broken, lines = False, []
            segments[-1].extend(
                Stretch([row], [points[row.number][0]], [points[row.number][1]], header, [], parameters)
            )
    return segments


def _is_only_prose(names: list[str], header: list[str]) -> bool:
    """A remark of a few words has as many cells as a header. A header keeps a name, or says what its columns are."""
    kept = any(fold(new) == fold(old) != "" for new, old in zip(names, header, strict=True))
    return not kept and not any(heading(name).unit or heading(name).role is Role.EFFICIENCY for name in names)


def _always_parted(first: Stretch, second: Stretch) -> bool:
    changed = any(_meaning(value) != _meaning(second.parameters[key]) for key, value in first.parameters.items())
    units = [[heading(name).unit for name in block.header] for block in (first, second)]
    return changed or units[0] != units[1]


def typical_difference(x: Array, y: Array, other_x: Array, other_y: Array) -> float:
    """The median distance of two sweeps from their mean: at the inputs that they share, or else between points."""
    at = np.intersect1d(x, other_x)
    if at.size < 2:
        at = np.union1d(x, other_x)
        at = at[(at >= max(x.min(), other_x.min())) & (at <= min(x.max(), other_x.max()))]
    first, second = (np.interp(at, np.sort(a), b[np.argsort(a)]) for a, b in ((x, y), (other_x, other_y)))
    some = first + second > 0
    return float(np.median(np.abs(first - second)[some] / (first + second)[some])) if some.any() else 0.0


def _repeats(sheet: Sheet, first: Stretch, second: Stretch) -> bool:
    for column in (column for column, name in enumerate(sheet.columns) if marks_repeats(name)):
        if first.rows[-1].cells[column] != second.rows[0].cells[column]:
            return True
    if list(map(fold, first.header)) != list(map(fold, second.header)):
        return False
    if typical_difference(*map(np.array, (first.x, first.y, second.x, second.y))) > REPEAT_TOLERANCE:
        return False
    new_title = {row.text for row in second.lines} - {row.text for row in first.lines}
    if len(set(first.x) & set(second.x)) < 2 or not all(re.search(r"(?i)run|repeat|trial|pass", t) for t in new_title):
        first.doubts.append(
            f"the rows from {second.rows[0].number} on are close to those before, so both are read as one curve; "
            "if they are different curves, keep only one"
        )
    return True


def split(whole: Sheet, points: Mapping[int, tuple[float, float]]) -> list[Stretch]:
    """The different curves among the rows whose numbers are in `points`."""
    sweeps: list[Stretch] = []
    for segment in _segments(whole, points):
        if sweeps and not _always_parted(sweeps[-1], segment) and not sweeps[-1].overlaps(segment):
            sweeps[-1].extend(segment)
        else:
            sweeps.append(segment)
    curves = sweeps[:1]
    for sweep in sweeps[1:]:
        last = curves[-1]
        if _always_parted(last, sweep) or (min(len(last.x), len(sweep.x)) > 1 and not _repeats(whole, last, sweep)):
            curves.append(sweep)
        else:
            last.extend(sweep)
    return curves


def choose(sheet: Sheet, curves: list[Stretch], where: Mapping[str, str]) -> list[Stretch]:
    """The curves with these parameters, or with this number or name as `dataset`."""
    for key, wanted in sorted(where.items(), key=lambda item: item[0] == "dataset"):
        if any(slug(key) in curve.parameters for curve in curves):
            found = [curve for curve in curves if _is(curve.parameters.get(slug(key), ""), wanted)]
            choices = listing(dict.fromkeys(curve.parameters.get(slug(key), "none") for curve in curves), 40)
        elif key == "dataset":
            found = [curve for number, curve in enumerate(curves, 1) if str(number) == wanted]
            word = re.compile(rf"(?<!\w){re.escape(fold(wanted))}(?!\w)")
            found = found or [curve for curve in curves if word.search(fold(curve.title))]
            choices = _described(curves)
        else:
            sheet.find(key)
            raise InputError(f"{sheet.name}: has no column or parameter {quoted(key)}; remove it from `where`")
        if not found:
            raise InputError(f"{sheet.name}: no curve has {quoted(key)} = {quoted(wanted)}; choose from {choices}")
        curves = found
    return curves


def _described(curves: list[Stretch]) -> str:
    varying = [key for key in curves[-1].parameters if len({curve.parameters.get(key) for curve in curves}) > 1]

    def one(number: int, curve: Stretch) -> str:
        named = "".join(f", {key} = {curve.parameters[key]}" for key in varying if key in curve.parameters)
        return f"{number} (rows {curve.rows[0].number} to {curve.rows[-1].number}{named})"

    return listing((one(number, curve) for number, curve in enumerate(curves, 1)), 20)


def the_only(sheet: Sheet, curves: list[Stretch]) -> Sheet:
    if len(curves) > 1:
        raise InputError(
            f"{sheet.name}: holds several curves, one after another, with `dataset` = {_described(curves)}; "
            f"{fix('dataset', '1')}"
        )
    return replace(sheet, columns=curves[0].header, rows=curves[0].rows)
