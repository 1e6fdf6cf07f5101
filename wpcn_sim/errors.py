"""The package's one error and one warning, and wording that their messages share."""

import difflib
from collections.abc import Iterable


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
    return next((known[match] for match in difflib.get_close_matches(word.casefold()[:100], known, n=1)), None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Say what to write in place of an unknown `word`."""
    choices = list(dict.fromkeys(choices))
    return f"did you mean `{meant}`?" if (meant := nearest(word, choices)) else f"choose from {listing(choices, 100)}"


def printable(text: str) -> str:
    """With a space for each line break or control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def quoted(value: object) -> str:
    """Show a user's value on one short line."""
    text = printable(str(value)[:61])
    return f"`{text if len(text) <= 60 else text[:57] + '...'}`"
