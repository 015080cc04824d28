"""The age-structured mixing model of Ragonnet et al. The equations are in docs/mixing-model.md."""
