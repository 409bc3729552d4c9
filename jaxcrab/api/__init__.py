"""The commands as Python functions.

JAX is imported only after the options and files have been checked, so that errors come at once.
"""
