"""Errors and text formatting, which every layer uses."""
