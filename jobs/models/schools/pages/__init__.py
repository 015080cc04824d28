"""The school-closure model's part of a report."""
