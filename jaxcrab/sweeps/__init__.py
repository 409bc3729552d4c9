"""Refitting any model many times."""
