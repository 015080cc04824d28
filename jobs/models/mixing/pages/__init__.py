"""This package makes the mixing model's part of a report."""
