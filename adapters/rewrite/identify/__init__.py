"""Work out which search a report is of, and show that its numbers follow from that."""
