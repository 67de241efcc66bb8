"""Chooses tables, columns and analyses for a saved file, by trial fits where names fall short."""
