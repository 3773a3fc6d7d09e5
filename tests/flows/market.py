"""The simulated market, and the results to compare between ways of analysing it."""

import json
from datetime import UTC, datetime

from pipeline.settings import Settings
from pipeline.simulated.crowd import SYMBOL, simulate_crowd
from pipeline.sources.importing import import_file
from pipeline.stages import Job, analyse
from tests.support import rows

_RESULTS = {
    "latest_runs": "n_users, n_periods, lexicon",
    "latest_influencers": "method, rank, user_id, strength, p_value",
    "latest_communities": "method, community, user_id",
    "latest_forecast_errors": "model, error",
}
# Fixed, so that the market stays the same if the week ends during a test.
_TODAY = datetime.now(UTC).date()


def crowd():
    return simulate_crowd(_TODAY)


def write_messages(path, messages):
    path.write_text("".join(json.dumps(message) + "\n" for message in messages))
    return path


def fit(store):
    job = Job(Settings(database_url=store.url.render_as_string(hide_password=False)), SYMBOL)
    return analyse(job).fitted.run_id


def results(store):
    return {
        view: sorted(
            tuple(round(cell, 8) if isinstance(cell, float) else cell for cell in row)
            for row in rows(store, f"SELECT {columns} FROM {view} WHERE symbol = '{SYMBOL}'")
        )
        for view, columns in _RESULTS.items()
    }


def results_without_prefect(sqlite_store, path):
    import_file(sqlite_store, path, SYMBOL)
    fit(sqlite_store)
    expected = results(sqlite_store)
    assert all(expected.values())
    return expected
