"""Parses an expression into a tree. Nothing in it is ever run, and any word may be a name, even `lambda`."""

import re
from typing import Any, NamedTuple

from .faults import Fault, Keys

MAX_LENGTH, MAX_NESTING = 20_000, 50
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<date>\d{{4}}-\d\d-\d\d)|(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>{NAME})
    |(?P<text>"[^"]*"|'[^']*')|(?P<labels>\[[^\[\]]*\])|(?P<sign>\*\*|[<>=!]=|\S))""",
    re.VERBOSE,
)
_TYPESET = str.maketrans("\u2212\u2013\u00d7\u00b7\u2018\u2019\u201c\u201d", "--**''\"\"")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_REMEDIES = {
    "^": "Write a power as **.",
    "=": "Compare with ==.",
    "%": "Write a percentage as a share, as in 0.3. There is no remainder: for a cycle, use cos or an input.",
    "[": "Close it with ].",
    ",": "A decimal mark is a point, and a number has no commas.",
    **dict.fromkeys(["and", "&"], "Multiply two tests for both, as in (a > 1) * (b > 1)."),
    **dict.fromkeys(["or", "|"], "Take max(a > 1, b > 1) for either of two tests."),
    **dict.fromkeys(["if", "?"], "Write where(test, a, b)."),
}


class Tree(NamedTuple):
    """A parsed expression.

    Its `kind` is `number`, `name` or `text`, with that as its `value`; `pick`, with the labels; `call`, with
    the function's name and each argument's keyword; `sum`, with each term's sign; `neg`; or an operator.
    """

    kind: str
    value: Any = None
    args: tuple["Tree", ...] = ()


class Expression(NamedTuple):
    """An expression as it was written, with its tree and its place."""

    text: str
    tree: Tree
    keys: Keys


def parse(text: str) -> Tree:
    """Return an expression's tree, or raise Fault."""
    if len(text) > MAX_LENGTH:
        raise Fault(f"is over {MAX_LENGTH:,} characters long. Name some of its parts under [define].")
    parser = _Parser(text.translate(_TYPESET).strip())
    tree = parser.comparison()
    if parser.kind:
        raise parser.unexpected()
    return tree


class _Parser:
    """A recursive descent, with Python's precedence of operators."""

    def __init__(self, text: str) -> None:
        self._tokens = _TOKEN.finditer(text)
        self._text, self._nesting = text, 0
        self.kind = self.word = self._before = ""
        self._end = 0
        self._advance()

    def _advance(self) -> str:
        self._before = self.word
        found = next(self._tokens, None)
        self.kind = str(found.lastgroup) if found else ""
        self.word, self._end = (found[self.kind], found.end()) if found else ("", len(self._text))
        return self._before

    def _takes(self, *signs: str) -> str:
        return self._advance() if self.kind == "sign" and self.word in signs else ""

    def unexpected(self) -> Fault:
        """Return the fault of the present token."""
        if not self.kind:
            return Fault(
                f"ends too soon, after {self._before}. Complete it."
                if self._before
                else "is empty. Give it a value."
            )
        remedy = _REMEDIES.get(self.word, "Check its brackets and operators.")
        is_value = self.kind in ("name", "number") or self.word == "("
        if is_value and self.word not in _REMEDIES:
            remedy = "If that is a product, put * between them."
        after = f" after {self._before[:40]}" if self._before else " at its start"
        return Fault(f"cannot have {self.word[:40]}{after}. {remedy}")

    def comparison(self) -> Tree:
        """Parse the loosest form. As in mathematics, `a < b < c` is both of two comparisons."""
        left, tests = self._sum(), []
        while sign := self._takes(*_COMPARISONS):
            tests.append(Tree(sign, None, (left, right := self._sum())))
            left = right
        tree = tests[0] if tests else left
        for test in tests[1:]:
            tree = Tree("*", None, (tree, test))
        return tree

    def _sum(self) -> Tree:
        signs, terms = ["+"], [self._product()]
        while sign := self._takes("+", "-"):
            signs.append(sign)
            terms.append(self._product())
        return Tree("sum", tuple(signs), tuple(terms)) if len(terms) > 1 else terms[0]

    def _product(self) -> Tree:
        tree = self._signed()
        while sign := self._takes("*", "/", "@"):
            tree = Tree(sign, None, (tree, self._signed()))
        return tree

    def _signed(self) -> Tree:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise Fault(f"is nested over {MAX_NESTING} deep. Name some of its parts under [define].")
        if sign := self._takes("-", "+"):
            tree = Tree("neg", None, (self._signed(),)) if sign == "-" else self._signed()
        else:
            tree = self._atom()
            while self.kind == "labels":
                tree = Tree("pick", _labels(self._advance()), (tree,))
            if self._takes("**"):
                tree = Tree("**", None, (tree, self._signed()))
        self._nesting -= 1
        return tree

    def _atom(self) -> Tree:
        if self.kind == "date":
            raise Fault(f"has a date with no quotes, which would be a subtraction. Write '{self.word}'.")
        if self.kind == "number":
            return Tree("number", float(self._advance().replace("_", "")))
        if self.kind == "text":
            return Tree("text", self._advance()[1:-1])
        if self.kind == "name":
            name = self._advance()
            return self._call(name) if self._takes("(") else Tree("name", name)
        if not self._takes("("):
            raise self.unexpected()
        tree = self.comparison()
        self._close()
        return tree

    def _call(self, name: str) -> Tree:
        keywords, args = [], []
        while self.word != ")":
            is_keyword = self.kind == "name" and re.match(r"\s*=(?!=)", self._text[self._end :])
            keywords.append(self._advance() if is_keyword else "")
            if is_keyword:
                self._advance()
            args.append(self.comparison())
            if not self._takes(","):
                break
        self._close()
        return Tree("call", (name, tuple(keywords)), tuple(args))

    def _close(self) -> None:
        if not self._takes(")"):
            raise self.unexpected() if self.kind else Fault("has a ( that is never closed. Add a ).")


def _labels(text: str) -> tuple[str, ...]:
    found = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))""", text[1:-1])
    if not (labels := tuple(filter(None, ("".join(groups).strip() for groups in found)))):
        raise Fault("has [] with no label in it. Give one, as in S[dosed].")
    return labels
