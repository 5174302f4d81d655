"""Labelled rows to tidy life tables, and life-table arithmetic."""
