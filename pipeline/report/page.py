"""Putting the report together."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sqlalchemy import Engine

from pipeline.days.coverage import PERIOD_LENGTH
from pipeline.days.renewal import outdated_days
from pipeline.display.output import overview_name, report_name, rolling_name, write_files
from pipeline.display.verdict import ABOUT_CHECKS
from pipeline.errors import SonicError
from pipeline.fit.runs import Run, latest_run_ids, load_run
from pipeline.overview import Overview, load_overview
from pipeline.overview.stored import overview_symbols
from pipeline.overview.terms import count_words, latest_posts
from pipeline.report import answer
from pipeline.report.changes import command_parts, describe_changes, previous_run_id
from pipeline.report.charts import date_ticks
from pipeline.report.communities import describe_communities, lay_out_network
from pipeline.report.days import days_behind, summary_table
from pipeline.report.forecasts import compare_forecasts, rank_forecasts
from pipeline.report.index import write_index
from pipeline.report.overview import overview_sections
from pipeline.report.rendering import render
from pipeline.report.rolling import rolling_page
from pipeline.report.theta import lay_out_stability, lay_out_theta
from pipeline.rolling import latest_rolling_ids, load_rolling
from pipeline.scoring import score_messages
from pipeline.settings import Settings
from pipeline.store.tables.days import IMPORTED
from pipeline.symbols import DEMO_SYMBOLS

_TITLES = {"adjusted": "Adjusted model", "paper": "The paper's model"}


def write_report(
    engine: Engine,
    settings: Settings,
    run_id: int,
    path: Path | None = None,
    overview: Overview | None = None,
) -> Path:
    """Write a run's report, by default into the folder `reports` of the home.

    An overview that is at hand spares reading it, if it is still the stored one.
    """
    run = load_run(engine, run_id)
    page = report_page(engine, run, load_overview(engine, run.symbol, overview))
    return _write(engine, settings, path, report_name(run.symbol, run.id), page)


def write_overview(
    engine: Engine, settings: Settings, overview: Overview, path: Path | None = None
) -> Path:
    return _write(engine, settings, path, overview_name(overview.symbol), overview_page(overview))


def write_rolling(
    engine: Engine, settings: Settings, rolling_id: int, path: Path | None = None
) -> Path:
    rolling = load_rolling(engine, rolling_id)
    name = rolling_name(rolling.symbol, rolling_id)
    return _write(engine, settings, path, name, rolling_page(rolling))


def write_missing_pages(engine: Engine, settings: Settings) -> list[Path]:
    """Each symbol's latest report and overview, where a purge has removed them; and the index."""
    written = []
    for symbol in overview_symbols(engine):
        is_missing = not (settings.reports / overview_name(symbol)).exists()
        if is_missing and (overview := load_overview(engine, symbol)):
            written.append(write_overview(engine, settings, overview))
    for symbol, run_id in latest_run_ids(engine).items():
        is_missing = not (settings.reports / report_name(symbol, run_id)).exists()
        if is_missing and not load_run(engine, run_id).users.empty:
            written.append(write_report(engine, settings, run_id))
    for symbol, rolling_id in latest_rolling_ids(engine).items():
        if not (settings.reports / rolling_name(symbol, rolling_id)).exists():
            written.append(write_rolling(engine, settings, rolling_id))
    write_index(engine, settings)
    return written


def _write(engine: Engine, settings: Settings, path: Path | None, name: str, page: str) -> Path:
    write_files({path or settings.reports / name: page.encode()})
    if path is None:
        write_index(engine, settings)
    return path or settings.reports / name


def report_page(engine: Engine, run: Run, overview: Overview | None) -> str:
    if run.users.empty:
        raise SonicError(f"All users of run {run.id} were purged. Run `sonic fit {run.symbol}`.")
    sections = overview and overview_sections(overview, run.influencers("paper"))
    draws_mood = overview is not None and _draws_mood_of(overview, run)
    contents = _contents(engine, run)
    return render("report.html", **contents, overview=sections, overview_draws_mood=draws_mood)


def _draws_mood_of(overview: Overview, run: Run) -> bool:
    """Whether its chart has the run's scores and dates, so that the report needs no second."""
    first, last = overview.figures.first_at.date(), overview.figures.last_at.date()
    slack = PERIOD_LENGTH[run.period]
    is_within = first <= run.first_day + slack and run.last_day - slack <= last
    return overview.lexicon == run.scores and is_within


def overview_page(overview: Overview) -> str:
    simulated = overview.symbol in DEMO_SYMBOLS
    return render("overview.html", overview=overview_sections(overview), simulated=simulated)


def _contents(engine: Engine, run: Run) -> dict[str, Any]:
    if run.lexicon != IMPORTED and outdated_days(engine, run.symbol, run.scores):
        score_messages(engine, run.symbol, run.scores)
    with engine.connect() as connection:
        days = days_behind(connection, run)
        summary = summary_table(connection, run, days)
        user_ids, span = run.users.index.tolist(), (run.first_day, run.last_day)
        words = count_words(latest_posts(connection, run.symbol, run.scores, user_ids, span))
        previous = previous_run_id(connection, run)
    before = load_run(engine, previous) if previous else None
    # With no leader the adjusted model is built round the nearest miss, which is no finding.
    methods = ["adjusted", "paper"] if len(run.leaders) else ["paper"]
    return {
        "run": run,
        "simulated": run.symbol in DEMO_SYMBOLS,
        "has_leader": "adjusted" in methods,
        "verdict": run.verdict,
        "findings": answer.findings(run),
        "checks": answer.checks_table(run) if len(run.checks) else None,
        "about_checks": ABOUT_CHECKS,
        "by_level": answer.communities_by_level(run),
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
