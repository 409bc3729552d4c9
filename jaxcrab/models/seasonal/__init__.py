"""The general seasonal model, which gives GMACS's answers. docs/seasonal-model.md has its equations."""
