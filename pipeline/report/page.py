"""Putting the report together."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from sqlalchemy import Engine

from pipeline.output import write_files
from pipeline.runs import load_run
from pipeline.settings import Settings
from pipeline.verdict import verdict

_TEMPLATES = Environment(
    loader=PackageLoader("pipeline.report"), autoescape=True, undefined=StrictUndefined
)


def write_report(engine: Engine, settings: Settings, run_id: int, path: Path | None = None) -> Path:
    run = load_run(engine, run_id)
    path = path or settings.home / "reports" / f"{run.symbol}-run-{run.id}.html"
    page = _TEMPLATES.get_template("report.html").render(run=run, verdict=verdict(run))
    write_files({path: page.encode()})
    return path
