"""This package has the parts that reports are made from, and the contracts that a model's pages meet."""
