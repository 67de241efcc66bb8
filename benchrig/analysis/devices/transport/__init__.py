"""Forward J–V at several temperatures: a thermal current, or tunnelling."""
