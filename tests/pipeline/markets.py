"""Small invented histories whose scores can be worked out by hand."""

from datetime import date, timedelta
from pathlib import Path
from random import Random

import numpy as np

from pipeline.options import FitOptions
from pipeline.panels import choose_source, plan_panel
from pipeline.scoring import score_messages
from pipeline.settings import load_settings
from tests.support import message

MONDAY = date(2022, 1, 3)
WEIGHTS = {"soaring": 0.8, "good": 0.4, "poor": -0.2, "sinking": -0.6}


def post(user_id, day, text, nth=0, **fields):
    """`day` counts from MONDAY."""
    created_at = f"{MONDAY + timedelta(days=day)} 12:00:{nth:02}"
    return message((day * 1000 + user_id) * 10 + nth, user_id, created_at, text, **fields)


def history(attendance, weeks=60, seed=0):
    """User n (from 1) posts once in `attendance[n - 1]` of weeks, evenly spaced.

    User 999 posts every day without ever being scored, so that no day is empty.
    """
    random = Random(seed)
    posts = [post(999, day, "hello") for day in range(7 * weeks)]
    for user_id, share in enumerate(attendance, 1):
        for week in range(weeks):
            if int((week + 1) * share + 1e-9) > int(week * share + 1e-9):
                words = [*random.choices(list(WEIGHTS), k=3), *chatter(random)]
                random.shuffle(words)
                posts.append(post(user_id, 7 * week + random.randrange(7), " ".join(words)))
    return posts


def chatter(random):
    return ["".join(random.choices("bcdfgklmnp", k=5)) for _ in range(6)]


def lexicon_file(weights=WEIGHTS, name="words.csv"):
    Path(name).write_text("term,weight\n" + "".join(f"{t},{w}\n" for t, w in weights.items()))
    return name


def plan(store, symbol="XYZ", **options):
    if "lexicon" not in options:
        options["lexicon"] = lexicon_file()
    options = FitOptions(**options)
    source = choose_source(store, symbol, options)
    if source.needs_scoring:
        score_messages(store, symbol, source.lexicon)
    return plan_panel(store, load_settings(), source, options)


def tagged_history():
    """Twice 50 weeks of 9 users, 8 of whom stay. Their tags follow user 1's of the week before,
    and their words say nothing of it."""
    rng = np.random.default_rng(0)
    moods = rng.normal(size=(100, 10))
    moods[1:, 1:] += moods[:-1, :1]
    posts = []
    for week in range(100):
        for user in (*range(8), 8 + week // 50):
            words = [rng.choice(["buy", "sell", "moon", "dump"]), *chatter(Random(len(posts)))]
            tag = "bullish" if moods[week, user] > 0 else "bearish"
            posts.append(post(user + 1, 7 * week + user % 7, " ".join(words), label=tag))
    return posts
