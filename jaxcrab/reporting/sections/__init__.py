"""One module for each section of the report, with its words, its tables and its figures."""
