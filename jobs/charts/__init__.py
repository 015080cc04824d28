"""The kit that report pages are made from, and the contracts that a model's pages meet."""
