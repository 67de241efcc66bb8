"""A transistor's current gain against its emitter current."""
