"""How a notebook shows a study and a plan: small tables, with no script and no style sheet."""

from collections.abc import Iterable, Sequence
from html import escape

from pitstope.plan.plan import Plan
from pitstope.report import headline
from pitstope.report.parts import View
from pitstope.study import Study
from pitstope.study.spelling import toml_key, toml_value

_LONGEST_VALUE = 200
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'  # or two dollar signs would make a formula


def plan_html(plan: Plan) -> str:
    """The top of its report."""
    view = View(plan)
    warnings = "".join(f"<li>{escape(text)}</li>" for text in plan.warnings)
    return (
        f"{_OPENING}<p><b>{escape(headline.title(view))}</b></p>"
        f"<p>{escape(plan.recommendation)}</p>"
        f"{_rows(headline.figures(view))}{f'<ul>{warnings}</ul>' * bool(warnings)}</div>"
    )


def study_html(study: Study) -> str:
    """The keys that the user set. No block is read."""
    tables = study.settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    rows = [
        (f"[{name}]" * (not number), toml_key(key), _shortened(toml_value(value)))
        for name, table in tables.items()
        for number, (key, value) in enumerate(table.items())
    ]
    title = f"Study {study.name}" if study.given_blocks is None else "Study of blocks given in code"
    return f"{_OPENING}<p><b>{escape(title)}</b></p>{_rows(rows)}</div>"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]} …"


def _rows(rows: Iterable[Sequence[str]]) -> str:
    def cell(tag: str, text: str) -> str:
        return f'<{tag} style="text-align:left">{escape(text)}</{tag}>'

    lines = (cell("th", name) + "".join(cell("td", x) for x in rest) for name, *rest in rows)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
