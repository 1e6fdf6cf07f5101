"""What the readers of a scenario's sections share."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from wpcn_sim.core.harvesters import Harvester
from wpcn_sim.scenario.document import Document, Key
from wpcn_sim.scenario.fields import key_of
from wpcn_sim.scenario.inputs import Inputs


class Context:
    """Readers report every fault that they can find, and return None for a part that has one.

    The dicts with None values are ordered sets: every sweep point is read, and each remark is wanted once.
    """

    def __init__(self, document: Document) -> None:
        self.document, self.report = document, document.report
        self.inputs = Inputs(document.folder)
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self.sources: dict[Harvester, str] = {}
        """The file or model that each curve came from."""
        self.fits: dict[tuple[str, str, float, float], None] = {}
        """(scheme, source of the true curve, efficiency, saturation)."""
        self.units: dict[str, str] = {}
        """The unit in which each swept column was written."""
        self.sections: dict[str, dict[str, Any]] = {}
        """The versions of each swept section, in SI units."""
        self.users: int | None = None
        """K at the point being read, once it is known."""

    def each_user(self, value: Any, key: Key) -> tuple[Any, ...] | None:
        """One value for each user, from a single value or a list."""
        if self.users is None:
            return None
        if not isinstance(value, list):
            return (value,) * self.users
        if len(value) != self.users:
            self.report(key, f"is a list of {len(value)} for {self.users} users; give one per user, or a single one")
            return None
        return tuple(value)


def build(model: Any, values: Mapping[str, Any]) -> Any:
    """A core dataclass from those of a section's values that are its fields."""
    return model(**{field.name: values[key_of(field)] for field in fields(model) if key_of(field) in values})
