"""Cutler's small-current test of a point contact."""
