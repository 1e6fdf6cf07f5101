"""Changes to a scenario from `--set`, or from Python."""

import re
from typing import Any

from wpcn_sim.errors import InputError
from wpcn_sim.scenario.document import Document
from wpcn_sim.scenario.keys import resolve, with_value
from wpcn_sim.scenario.yaml_reader import read_yaml

_TWO_OR_ONE = re.compile(r"([-+]?\d+),(\d+)(\s*\D*)")


def apply_option(document: Document, option: str) -> None:
    """Apply a `KEY=VALUE`, whose value is YAML."""
    key, equals, text = option.partition("=")
    place = f"--set {option}"
    if not equals or not text.strip():
        raise InputError(f"{place}: write KEY=VALUE, such as network.users=3; the value `null` removes a key")
    override(document, key, "%" if text == "%" else read_yaml(text, document, place), place)


def override(document: Document, name: str, value: Any, place: str) -> None:
    """Set a key. If it is swept, its axis is set instead, or the sweep would undo the override."""
    try:
        key = resolve(document.tree, name)
    except InputError as error:
        document.report((name,), error, place)
        return
    sweep = document.tree.get("sweep")
    if key[0] == "sweep" and not isinstance(sweep, dict | None):
        document.tree["sweep"] = sweep = {}
    for axis in sweep if isinstance(sweep, dict) else ():
        try:
            if resolve(document.tree, axis) == key:
                document.tree = with_value(document.tree, key, None) if value is None else document.tree
                key = ("sweep", axis)
        except InputError:
            continue  # Reported when the sweep is read.
    document.tree = with_value(document.tree, key, value)
    if key[-1] != "name" and isinstance(value, str) and (pair := _TWO_OR_ONE.fullmatch(value.strip())):
        first, second, unit = pair.groups()
        document.doubts.append(
            f"{place} is read as the one value {first}.{second}{unit}, with a decimal comma. "
            f'For a sweep over both, write --set "sweep.{name}=[{first}{unit}, {second}{unit}]"'
        )
    document.places = {known: line for known, line in document.places.items() if known[: len(key)] != key}
    for depth in range(1, len(key) + 1):
        document.places.setdefault(key[:depth], place)
