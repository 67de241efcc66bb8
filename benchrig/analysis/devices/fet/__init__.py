"""Threshold, swing, transconductance and on-resistance of a field-effect transistor."""
