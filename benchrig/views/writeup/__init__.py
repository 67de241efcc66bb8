"""The parts of a report and of a notebook's tables: wording, typesetting and templates."""
