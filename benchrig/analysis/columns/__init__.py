"""Tables into curves."""
