"""Rolling fits. Each is written once, in one transaction, after the runs of its windows."""

from typing import Any

from sqlalchemy import Column, Date, Double, ForeignKey, Integer, Text

from pipeline.store.tables.base import Id, UtcTime, flag, key, optional, required, table
from pipeline.store.tables.results import run_checks


def _rolling_id() -> Column[Any]:
    of_fit = ForeignKey("rolling_fits.id", ondelete="CASCADE")
    return key("rolling_id", Id, "`rolling_fits.id`.", of_fit)


rolling_fits = table(
    "rolling_fits",
    "One row per fit with `--rolling`. Older ones stay.",
    key("id", Id, "The rolling fit's number; later ones have higher ones."),
    required("symbol", Text, "The symbol."),
    required("created_at", UtcTime, "When it was stored (UTC)."),
    required("options", Text, "The fit options as given, in JSON; null means chosen from data."),
    required("n_users", Integer, "Users who are in any window's panel."),
    required("longest_stay", Integer, "The most windows that any user is in."),
    required("n_shuffles", Integer, "Shuffles behind the pooled p-values."),
    optional(
        "detectable_effect",
        Double,
        "The effect, in standard deviations, that the windows together would show four times in "
        "five, of a leader who stays for `longest_stay` of them; NULL if no plausible one.",
    ),
    optional("verdict", Text, "The answer over all windows, in one sentence."),
    required("notes", Text, "What it chose and left out, a sentence to a line."),
    flag("is_trial", "Whether it was made with `--trial`, and so stays out of the views."),
    flag("leader_removed", "Whether a user with evidence of leading has been purged from it."),
    required("inputs_digest", Text, "SHA-256 of its options, notes and windows."),
)

rolling_windows = table(
    "rolling_windows",
    "The windows of a rolling fit. One whose panel has not changed keeps its run from fit to fit.",
    _rolling_id(),
    key("first_day", Date, "The window's first day."),
    required("last_day", Date, "The window's last day."),
    Column(
        "run_id",
        Id,
        ForeignKey("runs.id"),
        comment="The window's own run; NULL if it could not be fitted.",
    ),
    optional("reason", Text, "Why it could not be fitted."),
)

rolling_users = table(
    "rolling_users",
    "Each user's evidence of leading, over all the windows of a rolling fit that they are in.",
    _rolling_id(),
    key("user_id", Id, "`users.id`."),
    required("n_windows", Integer, "The windows whose panel they are in."),
    required("p_value", Double, "Evidence that they lead; it allows for all users and windows."),
    flag("leads", "Whether the user has evidence of leading: a p-value of at most 0.05."),
)

rolling_checks = table(
    "rolling_checks",
    "As `run_checks`, for the users with evidence of leading over all windows of a rolling fit.",
    _rolling_id(),
    *(
        Column(c.name, c.type, primary_key=c.primary_key, nullable=c.nullable, comment=c.comment)
        for c in run_checks.c
        if c.name != "run_id"
    ),
)
