"""The contracts that a model meets, and the helpers that models share."""
