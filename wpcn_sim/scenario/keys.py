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
    key: list[str | int] = []
    node: Any = tree
    while rest:
        part: str | int
        if isinstance(node, list):
            part, rest = _item(node, rest)
            node = node[part]
        elif (isinstance(node, str) and key[:-1] != ["schemes"] and key != ["channel", "uplink"]) or len(key) > DEEPEST:
            raise InputError(f"`{key[-1]}` is a single value, so it has no part {quoted(rest)}; remove that")
        else:
            part, _, rest = (rest, "", "") if key[-1:] == ["where"] else rest.partition(".")
            node = node.get(part) if isinstance(node, dict) else None
        key.append(part)
    if not key or "" in key:
        raise InputError("is not a key; write one such as `network.users`")
    return tuple(key)


def _item(items: list[Any], rest: str) -> tuple[int, str]:
    labels = [
        item.get("name") or item.get("allocator") or item.get("function") if isinstance(item, dict) else item
        for item in items
    ]
    names = {label.strip().lower(): i for i, label in enumerate(labels) if isinstance(label, str) and label[:1] != ""}
    names = {name: i for name, i in names.items() if isinstance(items[i], dict) or name[:1].isalpha()}
    known = {str(i + 1): i for i in range(len(items))} | names
    for name in sorted(known, key=len, reverse=True):
        if rest == name or rest.startswith(name + "."):
            return known[name], rest[len(name) + 1 :]
    by_name = f", or a name ({listing(names)})" if names else ""
    raise InputError(f"{quoted(rest.partition('.')[0])} is no item of that list; give 1 to {len(items)}{by_name}")


def with_value(node: Any, key: Key, value: Any, parent: str | int = "") -> Any:
    """A copy with `value` at `key`; None removes the key. Only the path is copied, so an alias of it is unaffected."""
    if not key:
        return value
    part = key[0]
    if isinstance(part, int):
        changed = with_value(node[part], key[1:], value)
        return [*node[:part], *([] if changed is None else [changed]), *node[part + 1 :]]
    mapping = dict(node or {}) if not isinstance(node, str) else {} if parent == "uplink" else {"allocator": node}
    mapping[part] = with_value(mapping.get(part), key[1:], value, part)
    if mapping[part] is None:
        del mapping[part]
    return mapping


def value_at(node: Any, key: Key) -> Any:
    for part in key:
        node = node[part]
    return node
