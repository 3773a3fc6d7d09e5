"""The report of a rolling fit: the windows side by side, and what they show together."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from pipeline.display.verdict import ABOUT_CHECKS
from pipeline.display.wording import count, format_p, listed
from pipeline.fit.runs import Run
from pipeline.options import spell
from pipeline.panels.search import MANY_FEEDS
from pipeline.report.answer import checks_table, communities_by_level, not_a_cause
from pipeline.report.changes import fit_command
from pipeline.report.rendering import render
from pipeline.rolling.company import Company, lasting_company
from pipeline.rolling.stored import Rolling, Window
from pipeline.symbols import DEMO_SYMBOLS
from sonic import SIGNIFICANCE

_FIRST_USERS, _MOST_USERS = 25, 300
COMPANY_TITLES = {"paper": "The paper's communities", "adjusted": "The leaders' followers"}


class Cell(NamedTuple):
    """A user in a window."""

    p_value: float
    leads: bool
    paper_rank: int | None


def rolling_page(rolling: Rolling) -> str:
    company, rows = lasting_company(rolling), _rows(rolling)
    return render(
        "rolling.html",
        rolling=rolling,
        simulated=rolling.symbol in DEMO_SYMBOLS,
        checks=checks_table(rolling) if len(rolling.checks) else None,
        about_checks=ABOUT_CHECKS,
        findings=findings(rolling, company),
        cautions=_cautions(rolling),
        company=company,
        titles=COMPANY_TITLES,
        n_stayed=_n_stayed(rolling),
        first_rows=rows[:_FIRST_USERS],
        more_rows=rows[_FIRST_USERS:_MOST_USERS],
        n_unlisted=len(rows[_MOST_USERS:]),
        command=_command(rolling),
    )


def findings(rolling: Rolling, company: dict[str, Company] | None = None) -> dict[str, str]:
    found, n_feeds = {}, rolling.users["feed_mark"].count()
    if n_feeds and n_feeds >= MANY_FEEDS * len(rolling.users):
        found["Many feeds"] = (
            f"Automated feeds, whose scores are nobody's mood, seem to be {n_feeds:,} of the "
            f"{count(len(rolling.users), 'user')}. {spell(exclude_feeds=True)} leaves them out."
        )
    found |= {"Who stays": _turnover(rolling), "Each window alone": _alone(rolling)}
    found["The paper's model"] = _papers_names(rolling)
    company = company or lasting_company(rolling)
    found |= {COMPANY_TITLES[method]: str(each) for method, each in company.items()}
    n_by_level = sum(bool(communities_by_level(run)) for run in rolling.runs)
    if 2 * n_by_level >= len(rolling.runs) and company["paper"].steps:
        found[COMPANY_TITLES["paper"]] += (
            f" In {n_by_level} of {len(rolling.runs)} windows they are little more than the users "
            "sorted by their mean score, so they can last with nobody following anybody."
        )
    return found


def listing(rolling: Rolling, shown: Callable[[str], str] = str) -> list[tuple[str, ...]]:
    """A header, and a row for each window. `shown` writes a user's name."""

    def row(window: Window) -> tuple[str, ...]:
        days, run = (str(window.first_day), str(window.last_day)), window.run
        if not run:
            return *days, "", "", "", "not fitted"
        best = format_p(run.users["p_value"].min()) if len(run.users) else ""
        names = [*map(shown, run.leaders["name"]), *["(removed)"] * run.leader_removed]
        return *days, str(run.id), str(run.n_users), best, listed(names, 3) or "nobody"

    header = "first day", "last day", "run", "users", "smallest p", "named by itself"
    return [header, *map(row, rolling.windows)]


def _turnover(rolling: Rolling) -> str:
    n_runs, stays = len(rolling.runs), rolling.users["n_windows"]
    if n_runs == 1:
        return f"Only one window was fitted, so the answer is that of its {rolling.n_users} users."
    text = f"The {n_runs} panels have {count(len(stays), 'user')}, with "
    if n_runs > 2:
        text += f"{(stays > 1).sum():,} in more than one and "
    return f"{text}{(stays == n_runs).sum():,} in {'all' if n_runs > 2 else 'both'}."


def _alone(rolling: Rolling) -> str:
    n_runs = len(rolling.runs)
    naming = [run for run in rolling.runs if len(run.leaders) or run.leader_removed]
    if not naming:
        return "No window names anybody by itself."
    text = f"Somebody is named in {len(naming)} of {count(n_runs, 'window')}."
    named = pd.concat(run.leaders for run in naming).drop_duplicates("user_id")
    if lone := named["name"][~named["user_id"].isin(rolling.leaders["user_id"])].tolist():
        chance = 1 - (1 - SIGNIFICANCE) ** n_runs
        text += (
            f" The test over all windows does not name {listed(lone)}. With no leader at all, "
            f"some window would name somebody up to {chance:.0%} of the time."
        )
    return text


def _papers_names(rolling: Rolling) -> str:
    named = Counter(user for run in rolling.runs for user in run.influencers("paper")["user_id"])
    if not named:
        return "It names no influencer in any window."
    again = [f"{rolling.users['name'][user]} ({n})" for user, n in named.most_common() if n > 1]
    text = f"It names {count(len(named), 'user')} in all"
    if len(rolling.runs) > 1:
        text += f", and in more than one window {listed(again, 3) or 'nobody'}"
    return f"{text}. That is no evidence of leading: it also names users whose mood is steady."


def _cautions(rolling: Rolling) -> dict[str, str]:
    runs, period = rolling.runs, rolling.options.period
    evidence = "No evidence is not proof of no leader."
    if len(rolling.leaders):
        evidence = f"With no leader, one history in {1 / SIGNIFICANCE:.0f} could name someone."
    if len(runs) > 1:
        n_stayers = (rolling.users["n_windows"] == rolling.longest_stay).sum()
        evidence += (
            " The test favours a user who stays and leads throughout. The effect that it could "
            f"detect is for the {count(n_stayers, 'user')} in {rolling.longest_stay} of the "
            "windows, and anybody in fewer would need a stronger one."
        )
    cautions = {"The evidence": evidence}
    if n_failed := len(rolling.windows) - len(runs):
        cautions["The windows"] = (
            f"{n_failed} of the {len(rolling.windows)} could not be fitted, and the answer says "
            "nothing of those dates."
        )
    n_priced = sum(run.price_controls for run in runs)
    where = "every window" if n_priced == len(runs) else f"{n_priced} of {len(runs)} fitted windows"
    price = f"Its returns were taken out of every user in {where}." if n_priced else ""
    if n_priced < len(runs):
        price += (
            f" {'In the others, a' if n_priced else 'It was not allowed for, so a'} user who "
            "merely reacts to it before the rest can pass for a leader."
        )
    return cautions | {"The price": price.strip(), "Not a cause": not_a_cause(period)}


def _n_stayed(rolling: Rolling) -> dict[int, int]:
    """By run: how many of its users were in the fitted window before."""
    return {
        run.id: len(run.users.index.intersection(before.users.index))
        for before, run in pairwise(rolling.runs)
    }


def _rows(rolling: Rolling) -> list[dict[str, Any]]:
    """Those who are named by a test, then by the paper's model, and then who stayed longest."""
    columns = [_cells(window.run) if window.run else {} for window in rolling.windows]
    rows = rolling.users.reset_index().to_dict("records")
    rows_with_cells = [
        {str(key): value for key, value in row.items()}
        | {"cells": [column.get(row["user_id"]) for column in columns]}
        for row in rows
    ]

    def order(row: dict[str, Any]) -> tuple[Any, ...]:
        cells = list(filter(None, row["cells"]))
        is_close = row["p_value"] <= 0.5 or any(cell.leads for cell in cells)
        is_named = any(cell.paper_rank for cell in cells)
        return not is_close, is_close * row["p_value"], not is_named, -row["n_windows"]

    return sorted(rows_with_cells, key=order)


def _cells(run: Run) -> dict[int, Cell]:
    ranks = run.influencers("paper").set_index("user_id")["rank"].to_dict()
    return {
        user: Cell(p_value, leads, ranks.get(user))
        for user, p_value, leads in run.users[["p_value", "leads"]].itertuples()
    }


def _command(rolling: Rolling) -> list[str]:
    """With the lexicon and dates fixed as they were."""
    pinned = {"start": rolling.windows[0].first_day, "end": rolling.windows[-1].last_day}
    options = rolling.options.model_copy(update={**pinned, "lexicon": rolling.runs[-1].scores})
    return fit_command(rolling.symbol, options)
