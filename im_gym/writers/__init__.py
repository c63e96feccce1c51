"""Writes tables and graphs to files, in the format that the name of the file says."""
