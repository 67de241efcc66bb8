"""From a recipe's TOML to a plan of steps that is checked against a bench."""
