"""Implements the stochastic metapopulation model of Cont, Kotlicki and Xu 2021. See docs/regions.md."""
