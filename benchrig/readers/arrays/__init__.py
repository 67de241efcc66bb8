"""Formats that hold named arrays and not rows of text. Each is read as a tree, then as tables."""
