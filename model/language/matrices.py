"""Matrices in expressions. Each is a sum of given matrices, with a number before each."""

from typing import NamedTuple

from . import graph
from .faults import Fault
from .graph import Axis, Node


class Matrix(NamedTuple):
    """A linear combination of matrices over one axis: for each given matrix, its coefficient."""

    axis: Axis
    terms: dict[Node, Node]

    def scaled(self, factor: Node) -> "Matrix":
        """Return the matrix times a number."""
        if factor.axes:
            raise Fault(
                f"multiplies a matrix by an array over {', '.join(axis.name for axis in factor.axes)}, "
                "which could mean its rows or its columns. Scale both as in m * (M @ (m * x))."
            )
        return Matrix(self.axis, {matrix: weight * factor for matrix, weight in self.terms.items()})

    def plus(self, other: "Matrix | Node") -> "Matrix":
        """Return the sum of two matrices."""
        if not isinstance(other, Matrix) or other.axis != self.axis:
            raise Fault(
                f"adds a matrix over {self.axis.name} to something else. Apply it first, as in M @ x."
            )
        terms = dict(self.terms)
        for matrix, weight in other.terms.items():
            terms[matrix] = terms.get(matrix, graph.ZERO) + weight
        return Matrix(self.axis, terms)

    def chosen(self, test: Node, other: "Matrix | Node") -> "Matrix":
        """Return this matrix where `test` holds, and otherwise the other."""
        if test.axes or not isinstance(other, Matrix) or other.axis != self.axis:
            raise Fault(
                "can choose only between two like matrices, by one test. Apply them first, as in M @ x."
            )
        zero = graph.ZERO
        both = self.terms | other.terms
        return Matrix(
            self.axis, {m: graph.where(test, self.terms.get(m, zero), other.terms.get(m, zero)) for m in both}
        )

    def times(self, x: Node) -> Node:
        """Return the matrix applied to `x`.

        Terms that change only between stages are added up then, and share a product. Others take their own.
        """
        stepwise = {matrix: weight for matrix, weight in self.terms.items() if weight.reads <= graph.STEPWISE}
        products = [
            weight * graph.matvec(matrix, graph.transposed(matrix, self.axis), x, self.axis)
            for matrix, weight in self.terms.items()
            if matrix not in stepwise
        ]
        if stepwise:
            whole = graph.add_all([weight * matrix for matrix, weight in stepwise.items()])
            transpose = graph.add_all(
                [weight * graph.transposed(m, self.axis) for m, weight in stepwise.items()]
            )
            products.append(graph.matvec(whole, transpose, x, self.axis))
        return graph.add_all(products)
