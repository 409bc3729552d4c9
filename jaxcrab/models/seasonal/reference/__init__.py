"""After the last fitted year: the average year, reference points and the outlook."""
