"""Rewrite a user's mathematics for matplotlib or for LaTeX.

Only the commands of `symbols` pass, so a name can't make LaTeX read or write a file.
"""

import re
from collections import deque
from collections.abc import Callable

from wpcn_sim.plotting import symbols

_TOKEN = re.compile(r"\\[A-Za-z]+|\\?.", re.S)
_DEEPEST = 12


class Unknown(ValueError):
    """Its text is the piece that can't be set."""


def rewritten(math: str, words: Callable[[str], str] | None = None) -> str:
    """With every argument in braces. It is for LaTeX if `words` says how to write plain text there."""
    reader = _Reader(math, words)
    return reader.until(None, 0)


class _Reader:
    def __init__(self, math: str, words: Callable[[str], str] | None) -> None:
        self.tokens, self.words = deque(_TOKEN.findall(math)), words

    def take(self) -> str | None:
        """The next token that isn't a space."""
        while self.tokens:
            token: str = self.tokens.popleft()
            if token[0] == "\\" and token[1:] in symbols.SPELLINGS:
                self.tokens.extendleft(reversed(_TOKEN.findall(symbols.SPELLINGS[token[1:]])))
            elif not token.isspace():
                return token
        return None

    def until(self, end: str | None, depth: int) -> str:
        text, scripts = "", ""
        while (token := self.take()) != end:
            if token in ("_", "^", "'"):
                script = "_" if token == "_" else "^"
                if script in scripts and not text.endswith("'"):  # TeX allows each script once.
                    text, scripts = text + "{}", ""
                text += token if token == "'" else token + self.argument(depth)
                scripts += script
            elif token and token[0] == "\\" and token[1:] in symbols.SWITCHES:
                return f"{text}\\{symbols.SWITCHES[token[1:]]}{{{self.until(end, depth + 1)}}}"
            else:
                atom = self.atom(token, depth)
                text += " " + atom if atom[:1].isalnum() and re.search(r"\\[A-Za-z]+$", text) else atom
                scripts = ""
        return text

    def argument(self, depth: int) -> str:
        token = self.take()
        atom = self.atom(token, depth + 1)
        return atom if token == "{" else f"{{{atom}}}"

    def atom(self, token: str | None, depth: int) -> str:
        if token is None or token in "}_^\\" or depth > _DEEPEST:
            raise Unknown("its braces")
        if token == "{":
            return f"{{{self.until('}', depth + 1)}}}"
        if token[0] == "\\" and token[1] not in "#&":
            return self.command(token[1:], depth)
        if self.words is None:
            return {"%": r"\%", "#": r"\text{#}", '"': "''"}.get(token[-1], token[-1])
        if token in symbols.SIGNS and not token.isascii():
            return f"{{{symbols.SIGNS[token]}}}"
        if not (token.isascii() and token.isprintable()):
            return rf"\mbox{{{self.words(token)}}}"
        return f"\\{token[-1]}" if token[-1] in "%#&" else "{''}" if token == '"' else token

    def command(self, name: str, depth: int) -> str:
        if name in symbols.PLAIN or name in symbols.AMSSYMB:
            return f"\\{name}"
        if name in symbols.STYLES:
            return f"\\{name}" if self.words else ""
        if name in symbols.SIZES:
            return f"\\{name}" * bool(self.words) + self.delimiter()
        if name == "left":
            return rf"\left{self.delimiter()} {self.until(chr(92) + 'right', depth + 1)}\right{self.delimiter()}"
        if name in symbols.WORDS:
            text = self.text()
            if self.words:
                return f"\\{'text' if symbols.WORDS[name] == 'text' else name}{{{self.words(text)}}}"
            plain = symbols.WORDS[name] == "text"
            return f"\\{symbols.WORDS[name]}{{{text if plain else text.replace(' ', chr(92) + ' ')}}}"
        if name not in symbols.ARGUMENTS:
            raise Unknown(f"\\{name}")
        index = ""
        if name == "sqrt" and self.tokens and self.tokens[0] == "[":
            self.take()
            index = f"[{self.until(']', depth + 1)}]"
        arguments = "".join(self.argument(depth) for _ in range(symbols.ARGUMENTS[name]))
        if name in ("mathbb", "mathfrak") and not re.fullmatch(r"\{[A-Za-z0-9]+\}", arguments):
            raise Unknown(f"\\{name} of anything but letters")
        return f"\\{name}{index}{arguments}"

    def delimiter(self) -> str:
        if (token := self.take()) not in symbols.DELIMITERS:
            raise Unknown("its brackets")
        return str(token)

    def text(self) -> str:
        """An argument of words, which holds no commands."""
        text = self.take() or "}"
        if text == "{":
            text = ""
            while self.tokens and self.tokens[0] != "}":
                token = self.tokens.popleft()
                text += token[1] if re.fullmatch(r"\\[ %#&_]", token) else token
            text += "" if self.take() else "{"
        if found := re.search(r"\\[A-Za-z]*|[{}]", text):
            raise Unknown(f"{found[0]} among words")
        return text
