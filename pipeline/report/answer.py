"""The words that open the report: what was found, and how far to trust it."""

from pipeline.display.wording import count, listed
from pipeline.fit.runs import Run
from pipeline.report.communities import named_effects
from pipeline.report.days import Days
from pipeline.store.tables.days import IMPORTED
from sonic import SIGNIFICANCE

_MOST_COMMUNITIES = 6
_CLEAR_EVIDENCE = 0.01
_AS_PUBLISHED = "SONIC as published by Chen, Härdle and Klochkov"


def findings(run: Run) -> dict[str, str]:
    if len(run.leaders):
        follows = _who_follows(run, "adjusted")
    else:
        follows = "With no evidence of a leader, no community can be said to follow one."
    return {"Who follows": follows, "The paper's model": _papers_answer(run)}


def cautions(run: Run, days: Days) -> dict[str, str]:
    return {
        "The evidence": _about_evidence(run),
        "The panel": _about_panel(run, days),
        "The gaps": _about_gaps(run),
        **({"The age": run.age_note} if run.age_note else {}),
        "The lexicon": _about_lexicon(run, days),
        "The price": _about_price(run),
        "Not a cause": "To lead is to be early: a leader's mood predicts that of others a "
        f"{run.period} later. A news feed can lead without persuading anyone.",
    }


def _who_follows(run: Run, method: str) -> str:
    sizes = run.members[run.members["method"] == method]["community"].value_counts().sort_index()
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
    if len(proven) == len(named):
        text += ", and the evidence agrees."
    else:
        if proven:
            text += f"; of these only {listed(proven)} {'has' if len(proven) == 1 else 'have'}"
        else:
            text += ", who has no" if len(named) == 1 else "; none of them has"
        text += " evidence of leading. That model also names users whose mood is merely steady."
    if proven or len(run.leaders):
        return text
    return f"{text} By its account: {_who_follows(run, 'paper')}"


def _about_evidence(run: Run) -> str:
    found = run.leaders
    if found.empty:
        return "No evidence is not proof of no leader: a weak one needs a longer history to show."
    text = f"With no leader at all, one panel in {1 / SIGNIFICANCE:.0f} would still name someone."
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
    if feeds := run.users["feed_mark"].count():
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
