"""Finds the line on which each key of a TOML text is written, which `tomllib` does not tell."""

import re
import tomllib
from collections.abc import Iterator

Keys = tuple[str, ...]
_TOKEN = re.compile(
    "|".join(
        [
            r"#.*",
            r'"""(?:\\[\s\S]|[^\\])*?"{3,5}',
            r"'''[\s\S]*?'{3,5}",
            r'"(?:\\.|[^"\\])*"',
            r"'[^']*'",
            r"[\[\]{}=,\n]",
            r"""[^\s\[\]{}=,.#"']+""",
        ]
    )
)


def key_lines(text: str) -> dict[Keys, int]:
    """Return the first line of each key of a valid TOML text, by its path from the top."""
    lines: dict[Keys, int] = {}
    table: Keys = ()
    key: Keys = ()  # the one that is being read, or whose value is
    opened: list[tuple[str, Keys]] = []  # the arrays and inline tables about this place
    reading = "key"
    for token, line in _tokens(text):
        if token == "\n":
            if not opened:
                table = key if reading == "header" else table
                key, reading = table, "key"
        elif reading == "value" or token == "}":
            if token in ("[", "{"):
                opened.append((token, key))
            elif token in ("]", "}"):
                key, reading = opened.pop()[1], "value"
            if token in ("{", ",") and opened[-1][0] == "{":
                key, reading = opened[-1][1], "key"
        elif token == "[":
            key, reading = (), "header"
        elif token == "=":
            reading = "value"
        elif token != "]":
            key = (*key, tomllib.loads(f"key = {token}")["key"] if token[0] in "\"'" else token)
            lines.setdefault(key, line)
    return lines


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for token in _TOKEN.findall(text):
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")
