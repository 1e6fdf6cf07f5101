"""What a result and its settings say about the names of its columns, for labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ColumnNames:
    """All that a column's label depends on, besides the column and its unit."""

    own: Mapping[str, str] = field(default_factory=dict)
    """The columns of the user's measures and parameters, with any labels. They take no built-in name or symbol."""
    gain_of: str | None = "sum_rate"
    """The column of which `relative_gain` is the gain. It is None if overlaid results differ in that."""
