"""Join the reports of searches against parts of one database."""
