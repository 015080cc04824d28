"""Markov chain Monte Carlo samplers, with their priors and diagnostics."""
