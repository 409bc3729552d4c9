"""Spreadsheets and delimited text, as people save them."""
