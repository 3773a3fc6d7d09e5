"""The words that open the report: what was found, and how far to trust it."""

import numpy as np

from pipeline.display.verdict import FAILS, HOLDS
from pipeline.display.wording import count, listed, p_equals, signed
from pipeline.fit.runs import Run
from pipeline.report.communities import named_effects
from pipeline.report.days import Days
from pipeline.rolling import Rolling
from pipeline.store.tables.days import IMPORTED
from sonic import SIGNIFICANCE

_MOST_COMMUNITIES = 6
_CLEAR_EVIDENCE = 0.01
# Cohen's kappa, which is 0 for the agreement of chance and 1 for the same groups.
_CLOSE_AGREEMENT = 0.7
_AS_PUBLISHED = "SONIC as published by Chen, Härdle and Klochkov"


def findings(run: Run) -> dict[str, str]:
    if len(run.leaders):
        follows = _who_follows(run, "adjusted")
    else:
        follows = "With no evidence of a leader, no community can be said to follow one."
    return {
        **({"Many feeds": run.feed_note} if run.feed_note else {}),
        "Who follows": follows,
        "The paper's model": _papers_answer(run),
    }


def checks_table(run: Run | Rolling, most_leaders: int | None = None) -> list[list[str]]:
    """A header, then a row for each check, with a column for each leader."""
    leaders = run.leaders.head(most_leaders or len(run.leaders))
    table = [["Tested again", *leaders["name"]]]
    for _, rows in run.checks.groupby("position"):
        own = rows.set_index("user_id").loc[leaders["user_id"], ["outcome", "p_value"]]
        cells = [
            f"{outcome} ({p_equals(p_value)})" if outcome in (HOLDS, FAILS) else outcome
            for outcome, p_value in own.itertuples(index=False)
        ]
        table.append([rows["choice"].iloc[0], *cells])
    return table


def communities_by_level(run: Run) -> str | None:
    """A warning, if the users' mean scores alone give nearly the paper's communities."""
    members = run.members_of("paper")
    users = members.assign(level=members["user_id"].map(run.panel.mean())).sort_values("level")
    groups = users.groupby("community")["level"].agg(["mean", "size"]).sort_values("mean")
    if len(groups) < 2 or not users["level"].std():
        return None
    by_level = np.repeat(groups.index, groups["size"])
    n_same = int((users["community"].to_numpy() == by_level).sum())
    by_chance = (groups["size"] ** 2).sum() / len(users)
    if n_same - by_chance < _CLOSE_AGREEMENT * (len(users) - by_chance):
        return None
    levels = [f"{signed(mean)} in community {n}" for n, mean in groups["mean"].sort_index().items()]
    return (
        "These communities are little more than the users sorted by their mean score, which alone "
        f"gives {n_same} of the {len(users)} their community. The means are {listed(levels)}."
    )


def cautions(run: Run, days: Days) -> dict[str, str]:
    return {
        "The evidence": _about_evidence(run),
        "The panel": _about_panel(run, days),
        "The gaps": _about_gaps(run),
        **({"The age": run.age_note} if run.age_note else {}),
        "The lexicon": _about_lexicon(run, days),
        "The price": _about_price(run),
        "Not a cause": not_a_cause(run.period),
    }


def not_a_cause(period: str) -> str:
    return (
        f"To lead is to be early: a leader's mood predicts that of others a {period} later. "
        "A news feed can lead without persuading anyone."
    )


def _who_follows(run: Run, method: str) -> str:
    sizes = run.members_of(method)["community"].value_counts().sort_index()
    effects = named_effects(run, method)
    sentences = []
    for number, size in sizes.head(_MOST_COMMUNITIES).items():
        own = effects[effects["community"] == number]
        # An effect under half of the largest is left to the network picture.
        own = own[own["effect"].abs() >= own["effect"].abs().max() / 2]
        ties = [
            f"{verb} {listed(names.tolist(), 3)}"
            for verb, names in (
                ("follows", own["name"][own["effect"] > 0]),
                ("moves against", own["name"][own["effect"] < 0]),
            )
            if len(names)
        ]
        tie = ", and ".join(ties) or "follows nobody"
        sentences.append(f"Community {number} ({count(size, 'user')}) {tie}.")
    if len(sizes) > _MOST_COMMUNITIES:
        sentences.append(f"The network shows all {len(sizes)}.")
    if not run.models["stable"][method]:
        sentences.append("Who belongs where changes over time, so take the groups as tentative.")
    return " ".join(sentences)


def _papers_answer(run: Run) -> str:
    named = run.influencers("paper")
    if named.empty:
        return f"{_AS_PUBLISHED} names no influencer, and so finds no communities."
    proven = named["name"][named["user_id"].isin(run.leaders["user_id"])].tolist()
    text = f"{_AS_PUBLISHED} names {listed(named['name'].tolist())}"
    if len(named) > 1 and (n_feeds := named["feed_mark"].count()):
        looks = "looks like a feed" if n_feeds == 1 else "look like feeds"
        text += f" ({'all' if n_feeds == len(named) else n_feeds} of them {looks})"
    if len(proven) == len(named):
        text += ", and the evidence agrees."
    else:
        if proven:
            text += f"; of these only {listed(proven)} {'has' if len(proven) == 1 else 'have'}"
        else:
            text += ", who has no" if len(named) == 1 else "; none of them has"
        text += " evidence of leading. That model also names users whose mood is merely steady."
    if by_level := communities_by_level(run):
        return f"{text} {by_level.replace('These', 'Its', 1)}"
    if proven or len(run.leaders):
        return text
    return f"{text} By its account: {_who_follows(run, 'paper')}"


def _about_evidence(run: Run) -> str:
    found = run.leaders
    if found.empty:
        return "No evidence is not proof of no leader: a weak one needs a longer history to show."
    text = f"With no leader at all, one panel in {1 / SIGNIFICANCE:.0f} would still name someone."
    failing = run.checks["name"][run.checks["outcome"] == FAILS].unique().tolist()
    if failing:
        return f"{text} For {listed(failing)}, a reasonable other choice undoes the finding."
    narrow = found["name"][found["p_value"] > _CLEAR_EVIDENCE].tolist()
    if not narrow:
        return f"{text} Here every p is at most {_CLEAR_EVIDENCE}, which is well clear of that."
    verb = "passes" if len(narrow) == 1 else "pass"
    return f"{text} {listed(narrow)} {verb} narrowly, so check that on other dates."


def _about_panel(run: Run, days: Days) -> str:
    others = days.n_users - len(run.users)
    text = (
        f"{run.n_users:,} users who each have a score in at least {run.min_p:.0%} of "
        f"{run.n_periods:,} {run.period}s."
    )
    if (feeds := run.users["feed_mark"].count()) and not run.feed_note:
        looks = "looks like an automated feed" if feeds == 1 else "look like automated feeds"
        text += f" Of these, {feeds} {looks}."
    if others > 0:
        text += f" A leader among the {count(others, 'other')} who posted would not be seen."
    return text


def _about_gaps(run: Run) -> str:
    silent = run.panel.isna().to_numpy().mean()
    # The run's own notes, because the store may have been filled since.
    text = " ".join(run.gap_notes) or "The history has no gap in these dates."
    if silent:
        text += (
            f" On average a user has no score in {silent:.0%} of {run.period}s; "
            "that counts as missing, not as neutral."
        )
    return text


def _about_price(run: Run) -> str:
    if run.price_controls:
        return (
            f"The price's return in each {run.period} and the one before was taken out of every "
            "user, so reacting to it sooner than the others does not count as leading."
        )
    remedy = (
        "This run was told to leave stored prices out."
        if run.options.no_price_controls
        else "To allow for that, add prices for all of these dates and fit again."
    )
    return (
        f"A user who merely reacts to the price before the others can pass for a leader. {remedy}"
    )


def _about_lexicon(run: Run, days: Days) -> str:
    if run.lexicon == IMPORTED:
        return "The scores were imported ready-made, so their quality cannot be judged here."
    total = days.totals.sum()
    if not days.reads_text:
        return (
            f"Mood is taken from {run.lexicon}, and not read from words. "
            f"{total['n_messages'] - total['n_scored']:,.0f} of {total['n_messages']:,.0f} "
            "messages have no score there, and count as missing."
        )
    text = f"Mood is read from words with the lexicon {run.lexicon}"
    if total["n_messages"] and not days.lexicon_changed:
        share = total["n_scored"] / total["n_messages"]
        text += f", which gave a score to {share:.0%} of {total['n_messages']:,.0f} messages"
    return f"{text}. Counting words misses irony and context, and that noise can hide a leader."
