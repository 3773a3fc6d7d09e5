from random import Random

import pandas as pd
import pytest

from pipeline.panels.feeds import feed_mark, sample_posts
from tests.pipeline.markets import chatter

random = Random(0)
TALK = [" ".join(chatter(random)) for _ in range(40)]
NEWS = [f"{text} https://news.example/{n}?from=stocktwits" for n, text in enumerate(TALK)]
CASES = {
    "talk": (TALK, None),
    "links": (NEWS, "links"),
    "links without a scheme": ([f"{text} wire.com/{text[:5]}" for text in TALK], "links"),
    "30 links in 40": (NEWS[:30] + TALK[30:], "links"),
    "29 links in 40": (NEWS[:29] + TALK[29:], None),
    "9 links in 10": (NEWS[:9] + TALK[9:10], "links"),
    "8 links in 10": (NEWS[:8] + TALK[8:10], None),
    "too few to tell": (NEWS[:9], None),
    "links with an opinion": ([f"I'm sure {text}" for text in NEWS], None),
    "charts": ([f"{text} https://media.stocktwits-cdn.com/api/3/1/a.png" for text in TALK], None),
    "videos": ([f"{text} https://youtu.be/abc" for text in TALK], None),
    "template": ([f"$XYZ short volume was {n}.5% of the total" for n in range(40)], "repetitive"),
    "ten templates in turn": ([f"$XYZ {n}C {TALK[n % 10]}" for n in range(40)], "repetitive"),
    "a slogan": (["$XYZ stay strong, the target is $30"] * 40, None),
    "the same words": ([f"${text[:5]} see the chart" for text in TALK], None),
    "price calls": ([f"$XYZ {n} tomorrow" for n in range(40)], None),
    "bare cashtags": (["$XYZ"] * 40, None),
}


@pytest.mark.parametrize(("posts", "mark"), CASES.values(), ids=CASES)
def test_feed_marks(posts, mark):
    assert feed_mark(posts) == mark


def test_a_sample_is_spread_over_days_and_ignores_order_and_repeats():
    days = [*range(30), *[30] * 500, *[7] * 5]
    posts = pd.DataFrame({"user_id": [1] * 530 + [2] * 5, "day": days, "id": range(535)})
    chosen = sample_posts(posts)["id"].tolist()
    assert len(chosen) == 45
    assert {*range(30), *range(530, 535)} < set(chosen)
    again = pd.concat([posts, posts]).sample(frac=1, random_state=0)
    assert sample_posts(again)["id"].tolist() == chosen
