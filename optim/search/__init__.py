"""Algorithms that search for the best plan, or for a Pareto front of plans."""
