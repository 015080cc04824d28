"""This package makes the threshold model's part of a report."""
