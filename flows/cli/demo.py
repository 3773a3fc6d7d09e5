"""`sonic demo`: the real flow and HTTP client against a simulated StockTwits."""

import hashlib
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from flows.cli.local_run import run_flow
from flows.cli.summary import show_places, show_summary
from flows.cli.watch import show_watchlist
from flows.service.children import check_system
from flows.service.connection import prepare_prefect
from flows.terminal import err, say, show_table, under_a_bar
from pipeline import stages
from pipeline.display.wording import format_p
from pipeline.errors import SonicError
from pipeline.fit.runs import Run, load_run
from pipeline.options import FitOptions
from pipeline.report.overview_words import early_authors
from pipeline.settings import Settings, load_settings, reports_address
from pipeline.simulated.crowd import (
    CALM_SYMBOL,
    N_DAYS_WATCHED,
    N_WEEKS,
    NEWS_SYMBOL,
    SYMBOL,
    Crowd,
    simulate_crowd,
    simulate_other_streams,
)
from pipeline.simulated.recovery import compare_with_planted
from pipeline.simulated.server import SimulatedApi
from pipeline.sources.prices import save_prices
from pipeline.stages import Fitted
from pipeline.store import open_store
from pipeline.watch import Row


def run_demo() -> None:
    check_system()
    users_settings = load_settings()
    folder = users_settings.home / "demo"
    today = datetime.now(UTC).date()
    crowd, others = simulate_crowd(today, heeds_price=True), simulate_other_streams(today)
    say(
        f"All data here is simulated: {N_WEEKS} weeks of one symbol and a few weeks of two more, "
        f"{len(crowd.messages) + len(others):,} messages in all, served from this machine.",
        "bold",
        err,
    )
    _clear_older_market(folder, crowd.messages + others)
    # With the user's own home, so that the run shows in the UI of `sonic serve`.
    prepare_prefect(users_settings)
    with SimulatedApi(crowd.messages + others) as api:
        settings = _demo_settings(folder, api.url, reports_address(users_settings))
        engine = open_store(settings.store_url)
        save_prices(engine, {SYMBOL: crowd.prices})
        summed_up, fitted = run_flow(settings, SYMBOL, [], True, FitOptions(start=crowd.first_day))
        for symbol in (CALM_SYMBOL, NEWS_SYMBOL):
            stages.collect(
                stages.Job(settings, symbol), under_a_bar, today - timedelta(N_DAYS_WATCHED)
            )
    if isinstance(fitted, SonicError):
        raise fitted
    assert isinstance(fitted, Fitted)
    run = load_run(engine, fitted.run_id)
    show_summary(run)
    _show_comparison(crowd, run)
    if summed_up:
        early = set(early_authors(summed_up.overview)["user_id"])
        say(
            f"{'Found' if crowd.scout.id in early else 'Missed'} the planted early poster, "
            f"{crowd.scout.name}, with {len(early - {crowd.scout.id})} false alarms."
        )
    rows, page = stages.watch(settings)
    _show_watchlist(rows)
    say(f"Watchlist: {page}")
    show_places(engine, fitted.report)


def _show_watchlist(rows: list[Row]) -> None:
    say()
    show_watchlist(rows)
    unusual = {row.symbol for row in rows if row.kinds}
    say(
        f"{'Found' if NEWS_SYMBOL in unusual else 'Missed'} the planted event on {NEWS_SYMBOL}, "
        f"with {len(unusual - {NEWS_SYMBOL})} false alarms."
    )


def _clear_older_market(folder: Path, messages: list[dict[str, Any]]) -> None:
    """The market ends yesterday, so an earlier day's demo holds other dates for its ids."""
    stamp = folder / "market.sha256"
    digest = hashlib.sha256(repr(messages).encode()).hexdigest()
    if stamp.exists() and stamp.read_text() != digest:
        for path in folder.glob("sonic.db*"):
            path.unlink()
        shutil.rmtree(folder / "reports", ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    stamp.write_text(digest)


def _demo_settings(folder: Path, api_url: str, reports_url: str) -> Settings:
    """None of the user's own: neither their database, their token nor their cluster is used."""
    return Settings(
        home=folder,
        database_url=None,
        api_url=api_url,
        api_token=None,
        requests_per_hour=1_000_000,
        dask_address=None,
        notify_url=None,
        prices_url=None,
        firestream_login=None,
        reports_url=f"{reports_url}/demo",
    )


def _show_comparison(crowd: Crowd, run: Run) -> None:
    recovery = compare_with_planted(crowd, run)
    roles = dict.fromkeys(sorted(recovery.found_leaders), "no leader")
    roles |= dict.fromkeys(sorted(recovery.planted_leaders), "leader")
    roles[crowd.cheerleader.id] = "always bullish, leads nobody"
    assert crowd.reactor
    roles[crowd.reactor.id] = "quick to react to the price"
    papers_ranks = run.influencers("paper").set_index("user_id")["rank"]
    say()
    say("Found against planted (simulated data)", "bold")
    show_table(
        ("user", "planted as", "paper's rank", "p, no prices", "p", "leads"),
        [
            (
                run.users.at[user_id, "name"],
                role,
                papers_ranks.get(user_id, "not named"),
                format_p(recovery.p_without_prices[user_id]),
                format_p(run.users["p_value"][user_id]),
                "yes" if user_id in recovery.found_leaders else "no",
            )
            for user_id, role in roles.items()
        ],
        right=("paper's rank", "p, no prices", "p"),
    )
    say(
        f"Found {len(recovery.found_leaders & recovery.planted_leaders)} of "
        f"{len(recovery.planted_leaders)} planted leaders, with "
        f"{len(recovery.found_leaders - recovery.planted_leaders)} false alarms; placed "
        f"{recovery.followers_placed} of {recovery.followers_in_panel} followers with their leader."
    )
    outcome = "Wrongly named" if crowd.reactor.id in recovery.found_leaders else "Cleared"
    say(
        f"{outcome} the planted reactor, {crowd.reactor.name}, who only reacts to the price a week "
        "sooner than the others."
    )
