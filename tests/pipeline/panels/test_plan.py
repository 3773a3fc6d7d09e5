import re
from datetime import timedelta
from random import Random

import pandas as pd
import pytest
from sqlalchemy import text

from pipeline.errors import SonicError, TooLittleHistory
from pipeline.options import FitOptions
from pipeline.panels import choice, choose_source, plan_panel, read_panel
from pipeline.scoring import score_messages
from pipeline.settings import load_settings
from pipeline.store import writing
from tests.pipeline.markets import MONDAY, WEIGHTS, history, lexicon_file, plan, post
from tests.support import save_history


def week(number):
    return MONDAY + timedelta(weeks=number)


def test_a_week_is_the_mean_of_daily_means(store):
    others = [m for m in history([1] * 10) if m.user_id != 1 or m.created_at > str(week(2))]
    own = [post(1, 0, "soaring"), post(1, 0, "good", 1), post(1, 0, "hi", 2), post(1, 6, "poor")]
    save_history(store, [*others, *own, post(1, 8, "nothing that scores")])
    panel = read_panel(store, plan(store))
    assert panel.shape == (60, 10)
    assert panel.loc[week(0), 1] == pytest.approx(((0.8 + 0.4) / 2 - 0.2) / 2)
    assert pd.isna(panel.loc[week(1), 1])


def test_of_too_many_regulars_the_most_active_are_fitted(cli, sqlite_store, monkeypatch):
    monkeypatch.setattr(choice, "MAX_USERS", 10)
    on_more_days = [post(n, 7 * w + d, "good", 1) for n in (12, 14) for w in (3, 4) for d in (0, 1)]
    save_history(sqlite_store, [*history([0.9, 0.9] + [1] * 12), *on_more_days])
    planned = plan(sqlite_store)
    assert planned.user_ids == [*range(3, 11), 12, 14]
    assert "the most active of the 14 who do" in planned.notes[0]
    words = "--lexicon", lexicon_file()
    assert "enough for a fit: 10 users" in cli("overview", "XYZ", *words).out
    assert cli("fit", "XYZ", "--k", 2, *words).code == 0


def test_a_changed_lexicon_changes_the_panel(sqlite_store):
    save_history(sqlite_store, history([1] * 10))
    before = read_panel(sqlite_store, plan(sqlite_store))
    opposite = lexicon_file({term: -weight for term, weight in WEIGHTS.items()})
    after = read_panel(sqlite_store, plan(sqlite_store, lexicon=opposite))
    pd.testing.assert_frame_equal(after, -before)


@pytest.mark.parametrize(
    ("attendance", "options", "users", "min_p"),
    [
        ([0.9] * 20 + [0.7] * 5, {}, 20, 0.8),
        ([0.9] * 10 + [0.65] * 11 + [0.55] * 4, {}, 21, 0.6),
        ([0.9] * 10 + [0.45] * 15, {}, 10, 0.8),
        ([0.9] * 10 + [0.65] * 11, {"min_p": 0.8}, 10, 0.8),
    ],
)
def test_the_threshold_is_lowered_only_to_gain_users(
    sqlite_store, attendance, options, users, min_p
):
    save_history(sqlite_store, history(attendance))
    chosen = plan(sqlite_store, **options)
    assert (len(chosen.user_ids), chosen.min_p, len(chosen.periods)) == (users, min_p, 60)
    assert ("lowered" in chosen.notes[0]) == (min_p < 0.8)


def test_a_coin_starts_from_the_lower_threshold(sqlite_store):
    posts = history([0.9] * 20 + [0.65] * 3)
    save_history(sqlite_store, [m._replace(symbols=("XYZ.X",)) for m in posts])
    assert len(plan(sqlite_store, "XYZ.X").user_ids) == 23


def test_a_long_history_is_cut_to_two_years_unless_a_start_is_given(sqlite_store):
    save_history(sqlite_store, history([1] * 8, weeks=110))
    assert plan(sqlite_store).periods == [week(n) for n in range(6, 110)]
    assert len(plan(sqlite_store, start=MONDAY).periods) == 110


def test_the_panel_is_shortened_to_take_in_newer_users(sqlite_store):
    posts = history([1] * 20, weeks=104)
    save_history(
        sqlite_store, [m for m in posts if not 10 < m.user_id <= 20 or m.created_at > str(week(52))]
    )
    chosen = plan(sqlite_store)
    assert (len(chosen.user_ids), chosen.periods[0]) == (20, week(52))
    assert "shortened from 104 weeks" in chosen.notes[0]


def test_weeks_that_were_not_collected_are_not_silence(sqlite_store):
    posts = history([1] * 10, weeks=70)
    save_history(
        sqlite_store, [m for m in posts if not str(week(55)) < m.created_at < str(week(58))]
    )
    chosen = plan(sqlite_store)
    assert chosen.periods == [week(n) for n in range(55)]
    assert read_panel(sqlite_store, chosen).notna().all(axis=None)
    assert "Left out 12 weeks" in chosen.gap_notes[0]


def test_dates_bound_the_days_as_well_as_the_weeks(sqlite_store):
    save_history(sqlite_store, [*history([1] * 10), post(1, 7, "soaring", 1)])
    start = week(1) + timedelta(days=1)
    chosen = plan(sqlite_store, start=start, end=week(55))
    assert (chosen.periods[0], chosen.periods[-1]) == (week(1), week(54))
    assert chosen.days == (start, week(55) - timedelta(days=1))


def test_daily_periods(sqlite_store):
    posts = [
        post(user, day, list(WEIGHTS)[day * user % 4]) for day in range(55) for user in range(1, 9)
    ]
    save_history(sqlite_store, posts)
    with pytest.raises(TooLittleHistory, match="can be fitted with --period day, on 8 users"):
        plan(sqlite_store)
    panel = read_panel(sqlite_store, plan(sqlite_store, period="day"))
    assert panel.shape == (55, 8)
    assert panel[1].tolist()[:4] == list(WEIGHTS.values())


def test_feeds_are_marked_and_can_be_left_out(store):
    posts = history([1] * 10)
    save_history(
        store,
        [m._replace(body=f"{m.body} https://a.example") if m.user_id == 4 else m for m in posts],
    )
    assert plan(store).feed_marks == {4: "links"}
    without = plan(store, exclude_feeds=True)
    assert without.user_ids == [1, 2, 3, 5, 6, 7, 8, 9, 10]
    assert without.notes[1].endswith("feeds: 1.")


def test_too_little_history_says_how_much_and_how_to_get_more(store):
    save_history(store, history([1] * 10, weeks=12))
    with pytest.raises(
        TooLittleHistory, match=r"has 12 weeks.*needs 50.*sonic archive XYZ --start"
    ) as raised:
        plan(store)
    # The API cannot reach 2022, and nobody posts often enough for daily periods.
    assert not re.search("sonic collect|--period", str(raised.value))


def test_narrow_dates_are_the_users_to_mend_not_a_wait(sqlite_store):
    save_history(sqlite_store, history([1] * 10))
    with pytest.raises(SonicError, match=r"has 20 weeks.*can be fitted without --start") as raised:
        plan(sqlite_store, start=week(40))
    assert not isinstance(raised.value, TooLittleHistory)


@pytest.mark.parametrize(
    ("attendance", "words"),
    [
        (
            [0.9] * 6 + [0.45] * 5,
            r"has 6 users.*needs 8.*0.5: 6, 0.4: 11.*with --min-p 0.4, on 11 users",
        ),
        ([], r"has 0 users.*needs 8"),
    ],
)
def test_too_few_users_shows_the_counts_at_each_threshold(sqlite_store, attendance, words):
    save_history(sqlite_store, history(attendance))
    with pytest.raises(SonicError, match=words):
        plan(sqlite_store)


def test_purged_text_is_not_silence_to_a_new_lexicon(sqlite_store):
    save_history(sqlite_store, history([1] * 10))
    before = read_panel(sqlite_store, plan(sqlite_store))
    with writing(sqlite_store) as connection:
        connection.execute(text(f"UPDATE messages SET body = NULL WHERE created_at < '{week(30)}'"))
    pd.testing.assert_frame_equal(read_panel(sqlite_store, plan(sqlite_store)), before)
    with pytest.raises(SonicError, match="purged before"):
        plan(sqlite_store, lexicon=lexicon_file(name="other.csv"))


def test_a_changed_lexicon_never_mixes_with_the_scores_of_purged_text(sqlite_store, notes):
    save_history(sqlite_store, history([1] * 10))
    before = read_panel(sqlite_store, plan(sqlite_store))
    with writing(sqlite_store) as connection:
        connection.execute(text(f"UPDATE messages SET body = NULL WHERE created_at < '{week(5)}'"))
    halved = lexicon_file({term: weight / 2 for term, weight in WEIGHTS.items()})

    changed = plan(sqlite_store, lexicon=halved)
    pd.testing.assert_frame_equal(read_panel(sqlite_store, changed), before[5:] / 2)
    [edition] = re.findall(r"35 days of XYZ was purged.*--lexicon (\S+)\.", changed.gap_notes[-1])
    pd.testing.assert_frame_equal(
        read_panel(sqlite_store, plan(sqlite_store, lexicon=edition)), before
    )


def test_what_arrives_between_scoring_and_fitting_is_scored(sqlite_store):
    posts = history([1] * 10)
    save_history(sqlite_store, posts[:100])
    options = FitOptions(lexicon=lexicon_file())
    source = choose_source(sqlite_store, "XYZ", options)
    score_messages(sqlite_store, "XYZ", source.lexicon)
    save_history(sqlite_store, posts[100:])
    planned = plan_panel(sqlite_store, load_settings(), source, options)
    assert (len(planned.periods), len(planned.user_ids), planned.gap_notes) == (60, 10, [])


@pytest.mark.parametrize("seed", range(6))
def test_every_remedy_that_is_offered_works(sqlite_store, seed):
    random = Random(seed)
    shares = [random.choice([0.35, 0.45, 0.65, 0.9]) for _ in range(random.randint(9, 14))]
    save_history(sqlite_store, history(shares))
    given = random.choice([{"min_p": 0.95}, {"period": "day"}, {"start": week(30), "min_p": 0.9}])
    with pytest.raises(SonicError, match="can be fitted") as raised:
        plan(sqlite_store, **given)
    remedy, n_users = re.search(r"can be fitted (.*), on (\d+) users", str(raised.value)).groups()
    added, _, dropped = remedy.partition("without")
    given |= {name.replace("-", "_"): value for name, value in re.findall(r"--(\S+) (\S+)", added)}
    given |= dict.fromkeys(re.findall(r"--(\w+)", dropped))
    assert len(plan(sqlite_store, **given).user_ids) == int(n_users)
