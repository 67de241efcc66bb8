"""The roles, their drivers, and the VISA link that they talk through."""
