"""Telling a file's format, and a reader for each that is not delimited text."""
