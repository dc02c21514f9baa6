"""Audit a report's E-values against decoys or known labels."""
