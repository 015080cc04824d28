"""Campaigns: a job file's tasks, run by groups of ranks into one folder."""
