"""This package makes the school-closure model's part of a report."""
