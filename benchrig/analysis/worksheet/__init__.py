"""What an analysis reads and fills in."""
