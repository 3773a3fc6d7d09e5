from random import Random

import pytest

from pipeline.panels.feeds import feed_mark
from tests.pipeline.markets import chatter

random = Random(0)
TALK = [" ".join(chatter(random)) for _ in range(40)]


@pytest.mark.parametrize(
    ("posts", "mark"),
    [
        (TALK, None),
        ([f"{text} https://news.example/{n}" for n, text in enumerate(TALK)], "links"),
        ([f"{text} https://news.example" for text in TALK[:30]] + TALK[30:], None),
        ([f"{text} https://media.stocktwits-cdn.com/api/3/1/a.png" for text in TALK], None),
        ([f"$XYZ short volume on 03-{n} was {n}.5% of the total" for n in range(40)], "repetitive"),
        (
            [f"$XYZ {side} sweep of {n} lots" for n in range(20) for side in ("put", "call")],
            "repetitive",
        ),
        (["$XYZ https://news.example"] * 9, None),
    ],
    ids=["talk", "links", "some links", "charts", "template", "two templates", "too few to tell"],
)
def test_feed_marks(posts, mark):
    assert feed_mark(posts) == mark
