"""Bardeen's equivalent circuit from impedance against frequency."""
