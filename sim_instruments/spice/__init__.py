"""A SPICE netlist as the specimen, solved by ngspice."""
