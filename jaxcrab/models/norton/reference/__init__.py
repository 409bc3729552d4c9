"""After the last fitted year: Tier 4 reference points and the outlook."""
