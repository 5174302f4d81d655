"""Bytes to cells: archives, workbooks, encodings and delimiters."""
