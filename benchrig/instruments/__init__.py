"""The three roles, the link that they talk through, and a module per instrument family."""
