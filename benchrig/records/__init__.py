"""A run folder's record: its files' names, its JSON, and how the run and the watchdog write it."""
