"""What a result and its settings say about the names of its columns, for labels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from wpcn_sim.errors import quoted, suggestion
from wpcn_sim.result_views.columns import find_column


@dataclass(frozen=True)
class ColumnNames:
    """All that a column's label depends on, besides the column and its unit."""

    own: Mapping[str, str] = field(default_factory=dict)
    """The columns of the user's measures and parameters, with any labels. They take no built-in name or symbol."""
    given: Mapping[str, str] = field(default_factory=dict)
    """The names that `plot.names` gives to swept columns."""
    gain_of: str | None = "sum_rate"
    """The column of which `relative_gain` is the gain. It is None if overlaid results differ in that."""


def given_names(names: Mapping[str, str], swept: Sequence[str]) -> dict[str, str]:
    """The entries of `plot.names`, by the `swept` columns that their keys mean."""
    return {column: name for key, name in names.items() if (column := find_column(key, swept))}


def unused_name_warnings(names: Mapping[str, str], swept: Sequence[str]) -> Iterator[str]:
    """A warning for each key of `plot.names` that isn't swept. That is no error, since `--set` may have fixed it."""
    for key in names:
        if not find_column(key, swept):
            fix = suggestion(key, swept) if swept else "sweep it, or remove its name"
            yield f"names: {quoted(key)} is no swept key, so its name is not used; {fix}"
