"""Readers of demographic and epidemiological datasets, such as contact matrices."""
