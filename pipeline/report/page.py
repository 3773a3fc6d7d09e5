"""Putting the report together."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from sqlalchemy import Engine

from pipeline.analysis.runs import Run, load_run
from pipeline.analysis.verdict import leaders, verdict
from pipeline.display.output import printable, write_files
from pipeline.display.wording import count, format_p
from pipeline.errors import SonicError
from pipeline.panels.feeds import sample_posts
from pipeline.report import answer, colours
from pipeline.report.changes import describe_changes, previous_run_id
from pipeline.report.charts import date_ticks
from pipeline.report.communities import describe_communities
from pipeline.report.days import FEWEST_SHARED_DAYS, read_days, summary_table
from pipeline.report.forecasts import compare_forecasts, rank_forecasts
from pipeline.report.network import lay_out_network
from pipeline.report.reproduce import command_parts
from pipeline.report.stability import lay_out_stability
from pipeline.report.terms import count_words
from pipeline.report.theta import lay_out_theta
from pipeline.settings import Settings
from pipeline.symbols import DEMO_SYMBOL
from sonic import SIGNIFICANCE

_TITLES = {"adjusted": "Adjusted model", "paper": "The paper's model"}


def write_report(engine: Engine, settings: Settings, run_id: int, path: Path | None = None) -> Path:
    """Write a run's report, by default into the folder `reports` of the home."""
    run = load_run(engine, run_id)
    if run.users.empty:
        raise SonicError(f"All users of run {run.id} were purged. Run `sonic fit {run.symbol}`.")
    path = path or settings.home / "reports" / f"{run.symbol}-run-{run.id}.html"
    page = _TEMPLATES.get_template("report.html").render(_contents(engine, run))
    write_files({path: page.encode()})
    return path


def _contents(engine: Engine, run: Run) -> dict[str, Any]:
    with engine.connect() as connection:
        days = read_days(connection, run)
        summary = summary_table(connection, run, days)
        user_ids, span = run.users.index.tolist(), (run.first_day, run.last_day)
        words = count_words(sample_posts(connection, run.symbol, run.lexicon, user_ids, *span))
        previous = previous_run_id(connection, run)
    before = load_run(engine, previous) if previous else None
    # With no leader the adjusted model is built round the nearest miss, which is no finding.
    methods = ["adjusted", "paper"] if len(leaders(run)) else ["paper"]
    return {
        "run": run,
        "simulated": run.symbol == DEMO_SYMBOL,
        "has_leader": "adjusted" in methods,
        "verdict": verdict(run),
        "findings": answer.findings(run),
        "cautions": answer.cautions(run, days),
        "models": [_model(run, method, words) for method in methods],
        "has_text": bool(words),
        "forecasts": rank_forecasts(run),
        "forecast_verdict": compare_forecasts(run),
        "days": days,
        "dates": date_ticks(*span),
        "summary": summary,
        "before": before,
        "changes": describe_changes(before, run) if before else {},
        "command": command_parts(run),
    }


def _model(run: Run, method: str, words: Mapping[int, Counter[str]]) -> dict[str, Any]:
    return {
        "method": method,
        "title": _TITLES[method],
        **{name: run.models[name][method] for name in run.models.columns},
        "influencers": run.influencers(method).to_dict("records"),
        "network": lay_out_network(run, method),
        "communities": describe_communities(run, method, words),
        "theta": lay_out_theta(run, method),
        "stability": lay_out_stability(run, method),
    }


def _tidy(value: object) -> object:
    """Applied to all that a template prints, before it is escaped."""
    if isinstance(value, float):
        return f"{round(value, 2):g}"
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_TEMPLATES = Environment(
    loader=PackageLoader("pipeline.report"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_tidy,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    colours=colours, SIGNIFICANCE=SIGNIFICANCE, FEWEST_SHARED_DAYS=FEWEST_SHARED_DAYS
)
_TEMPLATES.filters.update(
    p=format_p,
    signed=answer.signed,
    counted=count,
    spelled=format,
    day=lambda day: f"{day.day} {day:%b %Y}".replace(" ", "\N{NO-BREAK SPACE}"),
)
_TEMPLATES.tests.update(known=pd.notna)
