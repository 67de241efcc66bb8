"""Carries out a plan on a bench: the runner, its events and fits, resume and replay."""
