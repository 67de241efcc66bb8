"""The first connection of a bench: `benchrig identify` and `benchrig commission`."""
