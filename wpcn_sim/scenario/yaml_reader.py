"""Read YAML into a tree of text.

PyYAML only parses here. Its loaders would take `1e-12` for text, `010` for 8 and `5:5:50` for base 60, and would let a
repeated key win in silence. Nothing in a file is ever constructed or run.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from wpcn_sim.errors import InputError, quoted
from wpcn_sim.scenario.document import DEEPEST, Document, Folded, Key

MOST_VALUES = 50_000
"""The limit on values in a file, with each alias counted at the size of what it stands for."""
_HARMLESS_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|map|seq)|!")


def read_yaml(text: str, document: Document, option: str | None = None) -> Any:
    """The tree of a file's text, or of the value of a command-line `option`."""
    text = re.sub("[\x85\u2028\u2029]", "\n", text)  # PyYAML counts these as line ends too.
    reader = _Reader(text, document, option)
    try:
        return reader.read()
    except yaml.reader.ReaderError as error:
        raise reader.error(text.count("\n", 0, error.position), "has a control character; delete it") from None
    except yaml.MarkedYAMLError as error:
        raise reader.syntax_error(error) from None
    except (ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise reader.error(0, "has a broken escape in double quotes; use single quotes") from None


class _Reader:
    def __init__(self, text: str, document: Document, option: str | None) -> None:
        # A tab or no-break space between values is only white space. In the indentation a tab is ambiguous.
        self._lines = [_spaced(line) for line in text.split("\n")]
        self._document, self._option = document, option
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._events: Iterator[Any] = iter(())

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self._document.name}, {self._option or f'line {line + 1}'}: {message}")

    def syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        line = min(error.problem_mark.line if error.problem_mark else 0, len(self._lines) - 1)
        problem, context = str(error.problem), str(error.context)
        if "'\\t'" in problem:
            tabbed = [str(n) for n, text in enumerate(self._lines, 1) if "\t" in text]
            also = f" (also on line {', '.join(tabbed[1:20])})" if tabbed[1:] else ""
            return self.error(line, f"is indented with a tab{also}; YAML needs spaces")
        fix = "check the indentation, and that each `key: value` has a space after its colon"
        if "'%'" in problem:
            fix = 'write "%" in quotes'
        elif "double-quoted" in context:
            fix = "write a Windows path with / or in single quotes"
        elif error.context_mark and re.search("flow|quoted|simple key", context):
            line = error.context_mark.line
            if "simple key" not in context:
                fix = "close the bracket or quote, and put text that holds any of , : { } [ ] in quotes"
        return self.error(line, f"{quoted(self._lines[line].strip())} is not valid YAML ({problem}); {fix}")

    def read(self) -> Any:
        self._events = yaml.parse("\n".join(self._lines), Loader=yaml.BaseLoader)
        tree = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                found = self._value(next(self._events), ())
                if tree is not None and found is not None:
                    raise self.error(
                        event.start_mark.line if event.start_mark else 0, "starts a second document; keep one"
                    )
                tree = found if tree is None else tree
        return tree

    def _report(self, key: Key, event: Any, message: str) -> None:
        self._document.report(key, message, self._option or _line(event))

    def _value(self, event: Any, key: Key) -> Any:
        line, before = event.start_mark.line, self._values
        value: Any = None
        size = 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self.error(line, f"`*{event.anchor}` names no finished anchor; if it is text, put it in quotes")
            value, size = self._anchors[event.anchor]
        elif event.tag and not _HARMLESS_TAG.fullmatch(event.tag):
            raise self.error(line, f"the tag {quoted(event.tag)} is not allowed: a scenario holds only data; remove it")
        self._values += size
        if self._values > MOST_VALUES:
            raise self.error(line, f"is past the limit of {MOST_VALUES:,} values, aliases included; use ranges")
        if len(key) > DEEPEST:
            raise self.error(line, f"is past the limit of {DEEPEST} levels of nesting; flatten it")
        if isinstance(event, yaml.AliasEvent):
            return value
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            value = None if empty else event.value.encode("utf-16", "surrogatepass").decode("utf-16")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mark(self, key: Key, event: Any) -> None:
        if self._option is None:
            self._document.places[key] = _line(event)

    def _list(self, key: Key) -> list[Any]:
        items: list[Any] = []
        events = []
        for event in self._children():
            self._mark((*key, len(items)), event)
            items.append(self._value(event, (*key, len(items))))
            events.append(event)
        pairs = list(pairwise(events))
        tight = [(a, b) for a, b in pairs if _decimal_comma(a, b)]
        spaced = any(b.start_mark.index > a.end_mark.index + 1 for a, b in pairs)
        for a, b in tight:  # `[3,5]` is plainly two items; `[0,5 W]` and `[0,5, 1]` are not.
            if spaced or not re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?", b.value):
                self._report_comma(key, a, b)
                return []
        return items

    def _report_comma(self, key: Key, a: Any, b: Any) -> None:
        self._report(
            key,
            a,
            f"`{a.value},{b.value}` could be one number with a decimal comma, or two items; "
            f"write `{a.value}.{b.value}`, or put a space after the comma",
        )
        # Half a number also spoils the range that it is part of.
        self._document.ambiguous.add(key[:2] if key[:1] == ("sweep",) else key)

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        previous = None
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event.start_mark.line, "a key must be plain text; check the brackets")
            name = Folded(event.value)
            start = next(self._events)
            value = self._value(start, (*key, name))
            if value is None and mapping and _decimal_comma(previous, event):
                self._report_comma((*key, next(reversed(mapping))), previous, event)
            elif name == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self.error(_line(event) - 1, "`<<` merges mappings; give it an alias of one")
                    merged = source | merged
            elif name in mapping:
                self._report((*key, name), event, f"is a duplicate key, also on line {lines[name]}; keep one")
            else:
                mapping[name], lines[name] = value, _line(event)
                self._mark((*key, name), event)
            previous = start
        return merged | mapping


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _spaced(line: str) -> str:
    line = line.replace("\u00a0", " ").replace("\u202f", " ")
    content = line.lstrip(" \t")
    if not content or content.startswith("#"):
        return line.replace("\t", " ")
    return line[: len(line) - len(content)] + content.replace("\t", " ")


def _decimal_comma(a: Any, b: Any) -> bool:
    """Whether only a comma parts a whole number from further digits."""
    return (
        all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (a, b))
        and b.start_mark.index == a.end_mark.index + 1
        and re.fullmatch(r"(.*:)?[-+−]?\d+", a.value) is not None
        and re.match(r"\d+(?![\d.])", b.value) is not None
    )
