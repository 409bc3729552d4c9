"""The catch-conditioned Norton Sound model. Equation numbers follow docs/norton-sound.md."""
