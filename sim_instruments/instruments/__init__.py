"""One module and YAML file for each family of simulated instruments."""
