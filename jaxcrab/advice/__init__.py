"""From estimates and draws to catch advice."""
