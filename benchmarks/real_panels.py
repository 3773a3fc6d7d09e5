"""The paper's two weekly panels, built from the authors' daily scores as `sonic fit` builds them."""

import tempfile
from pathlib import Path

from pipeline.importing import import_panel
from pipeline.options import FitOptions
from pipeline.panels import choose_source, plan_panel, read_panel
from pipeline.settings import Settings
from pipeline.store import open_store

FILES = {"AAPL": "users_daily_timeseries_AAPL.csv", "BTC.X": "users_BTC_timeseries_Daily.csv"}
PAPER_PENALTIES = {"AAPL": 0.08, "BTC.X": 0.21}


def papers_panel(reference_data, symbol):
    options = FitOptions(steadiness="blocks")
    with tempfile.TemporaryDirectory() as home:
        settings = Settings(home=Path(home), database_url=None)
        engine = open_store(settings.store_url)
        try:
            import_panel(engine, reference_data / "panels" / FILES[symbol], symbol)
            source = choose_source(engine, symbol, options)
            return read_panel(engine, plan_panel(engine, settings, source, options))
        finally:
            engine.dispose()
