"""Least squares, noise and errors. Nothing here knows a device."""
