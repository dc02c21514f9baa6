"""Findings for people to read: as plain text, in a figure, or on one self-contained HTML page."""
