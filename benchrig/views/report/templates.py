"""Fills in the HTML templates that lie beside this module. Whatever goes in is escaped."""

from functools import cache
from pathlib import Path

import jinja2

from benchrig.views.report import apparatus, budgets, models, typeset


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        optimized=False,  # compiling takes far longer than rendering
    )
    environment.filters |= {
        "formula": typeset.formula,
        "sentence": typeset.sentence,
        "capital": typeset.capital,
        "percent": typeset.percent,
        "budgets": budgets.budgets_of,
        "sources": budgets.sources_in,
        "role": apparatus.role_title,
        "outcome": models.outcome_of,
        "models": models.chosen_in,
    }
    return environment


def render(template: str, **content: object) -> str:
    return _environment().get_template(template).render(content)
