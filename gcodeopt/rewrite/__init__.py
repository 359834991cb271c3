"""Edits, annotations, their checks, and writing the result."""
