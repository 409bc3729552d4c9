"""Run folders, saved parameter values, and the journals of unfinished commands."""
