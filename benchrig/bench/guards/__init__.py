"""A guard for each role checks every request against the limits before the driver sends it."""
