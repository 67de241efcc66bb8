"""The bench file, limits, wiring and safe state. Procedures reach instruments only through here."""
