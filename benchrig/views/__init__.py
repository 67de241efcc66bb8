"""The terminal, figures, the report, exports and the window."""
