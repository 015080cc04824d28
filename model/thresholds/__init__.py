"""Implements restrictions switched by hospital occupancy (Doyle et al. 2024). See docs/thresholds.md."""
