"""What a rewrite changed: as a table of all rows, and as a page and a plot of the hits that moved."""
