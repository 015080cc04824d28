"""Typed views of stored results, with their writers and their printed summaries."""
