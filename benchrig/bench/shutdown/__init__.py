"""Switching the bench off: at the end of a run, after a kill, and by `benchrig off`."""
