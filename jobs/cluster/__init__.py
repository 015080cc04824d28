"""Schedulers and launchers: job scripts, and a check of the installation."""
