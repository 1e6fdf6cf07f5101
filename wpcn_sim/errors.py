"""The package's one error and one warning, and wording that their messages share."""

import difflib
from collections.abc import Iterable

_LONGEST_COMPARED = 100
"""difflib is slow on long texts."""
_MOST_CHOICES = 100
_LONGEST_QUOTED = 60


class InputError(ValueError):
    """Input that can't be used. The message names the place and the fix."""


OUT_OF_MEMORY = (
    "there is not enough memory; use a smaller `block` or fewer workers. "
    "A run's finished blocks are kept in its checkpoint"
)


OWN_TRACEBACK = "wpcn_sim_traceback"
"""The attribute in which an exception from a user's code keeps its traceback, also across processes."""


class ResultWarning(UserWarning):
    """A result was produced, but something about it should be known before it is published."""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, and count those beyond `most`."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` may be a misspelling of."""
    known = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold()[:_LONGEST_COMPARED], known, n=1)
    return known[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Say what to write in place of an unknown `word`."""
    choices = list(dict.fromkeys(choices))
    if meant := nearest(word, choices):
        return f"did you mean `{meant}`?"
    return f"choose from {listing(choices, _MOST_CHOICES)}"


def printable(text: str) -> str:
    """With a space for each line break or control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def quoted(value: object) -> str:
    """Show a user's value on one short line."""
    text = str(value)
    if len(text) > _LONGEST_QUOTED:
        text = text[: _LONGEST_QUOTED - len("...")] + "..."
    return f"`{printable(text)}`"
