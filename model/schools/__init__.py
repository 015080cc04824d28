"""Implements the school-closure model of Ragonnet et al. 2025: ages, vaccination and three strains."""
