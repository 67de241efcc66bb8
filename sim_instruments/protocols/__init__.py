"""How simulated instruments are spoken to: SCPI, TSP, ports, the server and VISA."""
