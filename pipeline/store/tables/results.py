"""Runs and their results. A run is written once, in one transaction."""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Date, Double, ForeignKey, Index, Integer, Text

from pipeline.store.tables.base import Id, UtcTime, flag, key, optional, required, table

GAPS, AGE, FEEDS, FIT = "gaps", "age", "feeds", "fit"
"""The topics of notes: gaps in the history, how old it is, a panel of many feeds, and the fit."""


def _run_id() -> Column[Any]:
    return key("run_id", Id, "`runs.id`.", ForeignKey("runs.id", ondelete="CASCADE"))


def _method() -> Column[Any]:
    return key("method", Text, "`paper` or `adjusted`.")


runs = table(
    "runs",
    "One row per analysis of a symbol. Older runs stay.",
    key("id", Id, "The run's number; later runs have higher ones."),
    required("symbol", Text, "The symbol."),
    required("created_at", UtcTime, "When the run was stored (UTC)."),
    required("code_version", Text, "The version of stocktwits-sonic that made it."),
    required("options", Text, "The fit options as given, in JSON; null means chosen from data."),
    required("seed", BigInteger, "Seed of the random starts and shuffles."),
    required("lexicon", Text, "The lexicon's name, or `imported` for ready scores."),
    optional("lexicon_checksum", Text, "The lexicon's checksum; NULL for ready scores."),
    required("period", Text, "`week` or `day`."),
    required("first_day", Date, "First day whose scores the panel uses."),
    required("last_day", Date, "Last day whose scores the panel uses."),
    required("n_users", Integer, "Users in the panel."),
    required("n_periods", Integer, "Periods in the panel."),
    required("min_p", Double, "The least share of periods in which a user had to post."),
    required("n_shuffles", Integer, "Shuffles behind the p-values."),
    optional(
        "detectable_effect",
        Double,
        "The effect, in standard deviations, that this panel would show four times in five; "
        "NULL if no plausible one.",
    ),
    optional("verdict", Text, "The answer in one sentence."),
    flag("is_trial", "Whether it is a trial or a rolling fit's window, and so not the latest run."),
    flag("leader_removed", "Whether a user with evidence of leading has been purged from it."),
    optional("inputs_digest", Text, "SHA-256 of the panel, returns, options and code's version."),
    flag("price_controls", "Whether the test for leaders allowed for the price's returns."),
    Index("runs_by_symbol", "symbol", "id"),
)

purged_runs = table(
    "purged_runs",
    "Runs removed by `sonic purge --run`, whose numbers are not given out again.",
    key("id", Id, "The number that the run had."),
)

run_notes = table(
    "run_notes",
    "What a run chose and what it warns of, in plain sentences.",
    _run_id(),
    key("position", Integer, "Order of the notes, from 1."),
    required("note", Text, "The sentence."),
    optional(
        "topic",
        Text,
        "What it is about: the history's `gaps` or `age`, `feeds`, the `fit`, or NULL.",
    ),
)

run_users = table(
    "run_users",
    "The users of a run's panel, with their profiles as known then.",
    _run_id(),
    key("user_id", Id, "`users.id`."),
    required("p_hat", Double, "Share of the periods in which the user has a score."),
    required("p_value", Double, "Evidence that the user leads; holds for the whole panel at once."),
    optional("feed_mark", Text, "`links` or `repetitive` if the account looks automated."),
    optional("followers", BigInteger, "Number of followers; NULL with no profile."),
    optional("followers_percentile", Double, "Share (0 to 1) of the panel with no more followers."),
    optional("ideas", BigInteger, "Number of messages posted on all of StockTwits."),
    optional("ideas_percentile", Double, "Share (0 to 1) of the panel with no more ideas."),
    optional("likes", BigInteger, "The profile's like count."),
    optional("likes_percentile", Double, "Share (0 to 1) of the panel with no more likes."),
    optional("profile_seen_at", UtcTime, "When the profile was seen (UTC)."),
    flag("leads", "Whether the user has evidence of leading: a p-value of at most 0.05."),
)

run_checks = table(
    "run_checks",
    "Each user with evidence of leading, tested again under other reasonable choices.",
    _run_id(),
    key("user_id", Id, "`users.id`."),
    key("position", Integer, "Order of the checks, from 1."),
    required("kind", Text, "`tags`, `lexicon`, `without_feeds`, `first_half` or `second_half`."),
    required("choice", Text, "What was done differently, in words."),
    required("outcome", Text, "`holds`, `does not hold` or `too few data`."),
    optional("p_value", Double, "The user's p-value in the check; NULL if they cannot be tested."),
    required("data_share", Double, "How much data the check has on the user; the run has 1."),
)

run_panels = table(
    "run_panels",
    "The panel that a run fitted. A period in which a user has no score has no row.",
    _run_id(),
    key("user_id", Id, "`users.id`."),
    key("period_start", Date, "First day of the period."),
    required("score", Double, "Mean of the user's daily scores in the period."),
)

run_models = table(
    "run_models",
    "The two models of a run.",
    _run_id(),
    _method(),
    required("n_communities", Integer, "K, the number of communities asked of the model."),
    required("penalty", Double, "λ, the LASSO penalty."),
    required("objective", Double, "The penalised risk that the fit reached."),
    required("stable", Boolean, "Whether the communities hold over six windows of the panel."),
)

run_communities = table(
    "run_communities",
    "The communities that each model found.",
    _run_id(),
    _method(),
    key("community", Integer, "The community's number within the run and method, from 1."),
    required("lineage", Integer, "A label that the community keeps from run to run."),
    required("n_members", Integer, "Number of members."),
    required("forecast", Double, "Mean forecast of its members' scores for the next period."),
)

run_members = table(
    "run_members",
    "What each model says of each user.",
    _run_id(),
    _method(),
    key("user_id", Id, "`users.id`."),
    required("community", Integer, "The user's community, from 1."),
    required("membership_agreement", Double, "Share of refits that put the user there too."),
    required("strength", Double, "Norm of the user's column of Θ; 0 for a non-influencer."),
    optional("rank", Integer, "Rank by strength, from 1; NULL for a non-influencer."),
    required("influencer_agreement", Double, "Share of refits that name the user an influencer."),
    required("forecast", Double, "Forecast of the user's score for the next period."),
)

run_effects = table(
    "run_effects",
    "Who influences which community, and by how much: the entries of Θ that are not zero.",
    _run_id(),
    _method(),
    key("user_id", Id, "The influencer: `users.id`."),
    key("community", Integer, "The community that follows."),
    required("effect", Double, "Change in each member's next value per unit of the influencer's."),
)

run_stability = table(
    "run_stability",
    "How far the communities move between six overlapping windows of the panel.",
    _run_id(),
    _method(),
    key("n_communities", Integer, "The K that was tried."),
    key("window_number", Integer, "The window, 2 to 6, that is compared with the first."),
    required("distance", Integer, "Users who change community between the two."),
)

run_forecast_errors = table(
    "run_forecast_errors",
    "How well each model forecast the last 30% of periods, fitted on the rest.",
    _run_id(),
    key(
        "model",
        Text,
        "`zero`, `var`, `sparse_var`, `sonic`, `own_mean`, `running_mean` or `adjusted`.",
    ),
    required("error", Double, "Each user's mean squared error on observed periods, summed."),
    optional("paper_loss", Double, "The paper's own test loss; NULL beyond its four models."),
)
