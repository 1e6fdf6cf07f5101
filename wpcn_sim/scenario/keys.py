"""Dotted keys such as `network.users` or `schemes.Proposed.efficiency`, as sweeps and `--set` write them."""

import re
from typing import Any

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.scenario import sections
from wpcn_sim.scenario.document import DEEPEST, Key


def resolve(tree: dict[str, Any], text: str) -> Key:
    """The path that `text` names. It need not exist yet. List items go by their name, or their position from 1."""
    rest = re.sub(r"\[([^\]]*)\]", r".\1", text.strip().lower())
    if rest in sections.NetworkKeys.model_fields:
        raise InputError(f"needs its section; write `network.{rest}`")
    if rest.startswith("sweep."):
        return "sweep", rest.removeprefix("sweep.")
    key: Key = ()
    node: Any = tree
    while rest:
        part: str | int
        if isinstance(node, list):
            part, rest = _item(node, rest)
            node = node[part]
        elif _is_single_value(node, key) or len(key) > DEEPEST:
            raise InputError(f"`{key[-1]}` is a single value, so it has no part {quoted(rest)}; remove that")
        else:
            part, rest = _first_name(key, rest)
            node = node.get(part) if isinstance(node, dict) else None
        key = (*key, part)
    if not key or "" in key:
        raise InputError("is not a key; write one such as `network.users`")
    return key


def _is_single_value(node: Any, key: Key) -> bool:
    """A bare scheme or uplink, such as `optimal`, is short for a section, and so it has parts."""
    is_short_section = key[:-1] == ("schemes",) or key == ("channel", "uplink")
    return isinstance(node, str) and not is_short_section


def _first_name(parent: Key, rest: str) -> tuple[str, str]:
    """The name that `rest` starts with, and what follows it."""
    if parent[-1:] == ("where",):  # A column's name may hold a dot.
        return rest, ""
    name, _, after = rest.partition(".")
    return name, after


def _item(items: list[Any], rest: str) -> tuple[int, str]:
    """The index of the item that `rest` starts with, and what follows it. A name may hold a dot."""
    names = {}
    for index, item in enumerate(items):
        if (name := _name_of(item)) is not None:
            names[name] = index
    known = {str(index + 1): index for index in range(len(items))} | names
    for name in sorted(known, key=len, reverse=True):
        if rest == name or rest.startswith(name + "."):
            return known[name], rest[len(name) + 1 :]
    by_name = f", or a name ({listing(names)})" if names else ""
    raise InputError(f"{quoted(rest.partition('.')[0])} is no item of that list; give 1 to {len(items)}{by_name}")


def _name_of(item: Any) -> str | None:
    """What a list's item may be called. A bare word is its own name, but a bare number such as `5 m` is none."""
    if isinstance(item, dict):
        label = item.get("name") or item.get("allocator") or item.get("function")
        return label.strip().lower() if isinstance(label, str) and label else None
    if isinstance(item, str) and item.strip()[:1].isalpha():
        return item.strip().lower()
    return None


def with_value(node: Any, key: Key, value: Any, parent: str | int = "") -> Any:
    """A copy with `value` at `key`; None removes the key. Only the path is copied, so an alias of it is unaffected."""
    if not key:
        return value
    part = key[0]
    changed: Any
    if isinstance(part, int):
        changed = list(node)
        changed[part] = with_value(node[part], key[1:], value)
    else:
        changed = _as_mapping(node, parent)
        changed[part] = with_value(changed.get(part), key[1:], value, part)
    if changed[part] is None:
        del changed[part]
    return changed


def _as_mapping(node: Any, name: str | int) -> dict[str, Any]:
    """A copy of the section `name`. A bare scheme keeps its allocator, and a bare uplink gives way."""
    if not isinstance(node, str):
        return dict(node or {})
    return {} if name == "uplink" else {"allocator": node}


def value_at(node: Any, key: Key) -> Any:
    for part in key:
        node = node[part]
    return node
