"""Writing a run folder as the run goes, and opening it afterwards."""
