"""All that skerry knows of each search tool. `tool.py` says what a folder here must offer."""
