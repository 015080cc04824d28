"""Implements the age-structured mixing model of Ragonnet et al. See docs/mixing-model.md."""
