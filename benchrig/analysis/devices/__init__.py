"""One module, or one small folder, for each analysis."""
