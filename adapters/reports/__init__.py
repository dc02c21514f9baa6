"""Reports of any tool: batches of columns, the editing of their bytes, and plain tables."""
