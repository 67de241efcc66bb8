"""A diode's forward I–V curve."""
