"""Instruments that a TOML file describes, and their drivers."""
