"""The work of `pair`, `params`, `phase`, `tune` and `audit`, each with its summary and its plot."""
