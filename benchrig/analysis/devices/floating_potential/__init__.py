"""The potential of an open emitter against collector bias."""
