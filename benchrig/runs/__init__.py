"""Recipes, the runner and the run folder."""
