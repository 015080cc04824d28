"""Implements the age-structured mixing model of Ragonnet et al. (2020). See docs/mixing-model.md."""
