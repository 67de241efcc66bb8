"""Fitting a sweep while it grows, and steering it."""
