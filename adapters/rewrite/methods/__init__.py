"""The ways to a new E-value. `choice.py` lists them.

A method is a module with `estimate(batches, search, run) -> Iterator[tuple[Batch, Estimate]]`, which yields
each batch of one search in order, filled in or as it came. It names no tool, but asks `search.tool`.
"""
