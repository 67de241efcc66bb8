"""A surface channel, from its conductance alone or with its capacitance."""
