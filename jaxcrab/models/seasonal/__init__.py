"""The general seasonal model, which also gives GMACS's answers for GMACS's files."""
