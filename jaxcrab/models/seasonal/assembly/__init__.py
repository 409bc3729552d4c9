"""From settings and rows of data to arrays. This runs once, in numpy."""
