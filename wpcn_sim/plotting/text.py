"""Text that may hold `$math$`, for matplotlib and for LaTeX."""

import re
import unicodedata
import warnings
from collections.abc import Callable
from functools import lru_cache

_MATH = re.compile(r"(?<!\\)\$")
_SPECIAL = {c: f"\\{c}" for c in "%#&_{}"} | {
    "\\": r"\ensuremath{\backslash}",
    "$": r"\ensuremath{\$}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_SYMBOLS = {
    "<": "<",
    ">": ">",
    "|": "|",
    "−": "-",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\leq",
    "≥": r"\geq",
}
_SYMBOLS |= {"µ": r"\mu", "²": "^2", "³": "^3", "°": r"^\circ", "∞": r"\infty", "≈": r"\approx", "→": r"\rightarrow"}
_SYMBOLS |= {
    letter: "\\"
    + (str.capitalize if letter.isupper() else str.lower)(unicodedata.name(letter).split()[-1]).replace("amda", "ambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}


@lru_cache(maxsize=1024)
def _parses(text: str) -> bool:
    if re.fullmatch(r"\$[A-Z](_\w|_\\mathrm\{\w+\})?\$", text, re.A):  # Our own symbols need no parser.
        return True
    from matplotlib.mathtext import MathTextParser

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return True


def parts(text: str) -> list[str]:
    """Plain text and mathematics in turn. If any of the mathematics doesn't parse, all is plain."""
    pieces = _MATH.split(text)
    if len(pieces) % 2 == 0 or not all(math and "\n" not in math and _parses(f"${math}$") for math in pieces[1::2]):
        return [text]
    return [piece if i % 2 else piece.replace("\\$", "$") for i, piece in enumerate(pieces)]


def for_matplotlib(text: str) -> str:
    return "".join(f"${piece}$" if i % 2 else piece.replace("$", r"\$") for i, piece in enumerate(parts(text)))


def for_latex(text: str, warn: Callable[[str], None]) -> str:
    """Only mathematics that matplotlib knows passes as commands, so a name can't make LaTeX read or write a file."""

    def plain(character: str) -> str:
        if character in _SYMBOLS:
            return rf"\ensuremath{{{_SYMBOLS[character]}}}"
        if ord(character) > 0x17F and character not in "–—‘’“”…":
            warn("a name has characters that pdfLaTeX lacks; compile with XeLaTeX or LuaLaTeX and a font that has them")
        return _SPECIAL.get(character, character if character.isprintable() else " ")

    def math(piece: str) -> str:
        piece = re.sub(r"(?<!\\)[%#&]", r"\\\g<0>", piece).replace("^^", "^ ^")
        return "".join(
            c if c.isascii() else f"{{{_SYMBOLS[c]}}}" if c in _SYMBOLS else rf"\mbox{{{plain(c)}}}" for c in piece
        )

    return "".join(f"${math(piece)}$" if i % 2 else "".join(map(plain, piece)) for i, piece in enumerate(parts(text)))
