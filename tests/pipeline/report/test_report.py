import base64
import html
import re
import shlex
from collections import Counter
from datetime import timedelta
from io import BytesIO
from statistics import mean

import pandas as pd
import pytest
from PIL import Image

from pipeline.display.wording import signed
from pipeline.errors import SonicError
from pipeline.fit.runs import load_run
from pipeline.overview.terms import typical_terms
from pipeline.purge import purge_user
from pipeline.report import charts, theta_png, write_report
from pipeline.settings import load_settings
from pipeline.sources.prices import save_prices, trading_days
from tests.pipeline.markets import MONDAY, WEIGHTS, post
from tests.pipeline.stored_runs import (
    network,
    run_with_leader,
    run_without_leader,
    save_market,
    store_run,
)
from tests.support import rows, save_history


def page_of(store, run_id):
    return write_report(store, load_settings(), run_id).read_text("utf-8")


def words_in(page, section):
    inner = re.search(rf'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", inner)).split())


def test_it_opens_with_who_leads_and_who_follows(store):
    save_market(store)
    answer = words_in(page_of(store, run_with_leader(store)), "answer")
    assert answer.startswith("user2 (p = 0.004) shows evidence of leading the mood on XYZ")
    assert "Community 1 (6 users) follows nobody. Community 2 (4 users) follows user2." in answer
    assert "names user2 and user1; of these only user2 has evidence" in answer
    assert "no score in 10% of weeks" in answer


def test_the_nearest_miss_is_not_shown_as_a_finding(sqlite_store):
    save_market(sqlite_store)
    page = page_of(sqlite_store, run_without_leader(sqlite_store))
    assert "Nobody shows evidence" in words_in(page, "answer")
    assert "user9" not in words_in(page, "network") + words_in(page, "influencers")


def test_changes_follow_communities_and_not_their_numbers(sqlite_store):
    save_market(sqlite_store)
    assert "first run" in words_in(
        page_of(sqlite_store, run_without_leader(sqlite_store)), "changes"
    )
    changes = words_in(page_of(sqlite_store, run_with_leader(sqlite_store)), "changes")
    for expected in (
        "New: user2.",
        "No longer named: user3.",
        "user2 (2 → 1) and user1 (1 → 2)",
        "Moved to community 1: user5 and user6.",
        "--seed went from 0 to 1.",
    ):
        assert expected in changes
    assert "Nothing" in words_in(page_of(sqlite_store, run_with_leader(sqlite_store)), "changes")


def test_the_summary_agrees_with_the_messages(sqlite_store):
    posts = save_market(sqlite_store)
    days = {}
    for each in posts:
        if weights := [WEIGHTS[word] for word in each.body.split() if word in WEIGHTS]:
            days.setdefault(each.created_at[:10], []).append(mean(weights))
    summary = words_in(page_of(sqlite_store, run_with_leader(sqlite_store)), "crowd")
    assert f"Messages {len(posts):,} " in summary
    assert f"Tagged bearish by the author {sum(p.label == 'bearish' for p in posts)} " in summary
    assert f"Mean of daily sentiment {mean(map(mean, days.values())):.3f}" in summary


@pytest.mark.system
def test_the_printed_command_makes_the_run_again(sqlite_store, cli, home):
    save_market(sqlite_store)
    run_with_leader(sqlite_store)
    assert cli("fit", "XYZ", "--lexicon", "words.csv", "--k", 2, "--seed", 5).code == 0
    section = words_in(page_of(sqlite_store, 2), "reproduce")
    assert cli(*shlex.split(re.search(r"sonic (fit .*? --seed \d+)", section)[1])).code == 0
    first, again = (
        rows(sqlite_store, "SELECT * FROM run_members WHERE run_id = :id ORDER BY 2, 3", id=run_id)
        for run_id in (2, 3)
    )
    assert [row[1:] for row in first] == [row[1:] for row in again] != []


def test_communities_that_only_sort_users_by_their_mean_score_are_called_that(sqlite_store):
    save_market(sqlite_store)
    means = load_run(sqlite_store, run_without_leader(sqlite_store)).panel.mean()
    ranks = means.rank().astype(int)

    def answer(is_second):
        model = network((1 + is_second).tolist(), {(1, 1): 0.5})
        return words_in(page_of(sqlite_store, store_run(sqlite_store, model, model, {})), "answer")

    high, low = means[ranks > 4].mean(), means[ranks <= 4].mean()
    assert (
        f"gives 10 of the 10 their community. The means are {signed(high)} in community 1 and "
        f"{signed(low)} in community 2."
    ) in answer(ranks <= 4)
    # A community of one leaves eight in place, which is no better than chance.
    for mixed in (ranks % 2 == 0, ranks == 5):
        assert "By its account: Community 1" in answer(mixed)


def test_the_mood_is_drawn_once_and_a_turn_that_does_not_count_is_explained(sqlite_store, cli):
    posts = save_market(sqlite_store)
    run_id = run_with_leader(sqlite_store)
    drawn = re.compile('aria-label="(?:Daily sentiment|Mood over time|The mood on)')
    assert len(drawn.findall(page_of(sqlite_store, run_id))) == 1
    cooled = [
        post(77, 7 * week, "soaring" if week < 8 else ("sinking", "good")[week % 2], 1)
        for week in range(17)
    ]
    save_history(sqlite_store, posts + cooled)
    days = trading_days("XYZ", MONDAY, MONDAY + timedelta(weeks=60))
    save_prices(sqlite_store, {"XYZ": pd.DataFrame({"close": 9.0 + days.day}, days)})
    assert cli("overview", "XYZ", "--lexicon", "words.csv").code == 0
    page = page_of(sqlite_store, run_id)
    assert len(drawn.findall(page)) == 1
    price = re.search(r'class="close" d="M([\d.]+) .*L([\d.]+) ', page)
    assert 0 < float(price[1]) < 3 < 97 < float(price[2]) < 100
    assert re.search("do not count:.* user77 17 .* Cooling off", words_in(page, "camps"))

    assert cli("overview", "XYZ", "--lexicon", "tags").code == 0
    assert 'aria-label="Daily sentiment' in page_of(sqlite_store, run_id)


def test_a_model_with_no_influencer_is_said_to_have_none(sqlite_store):
    save_market(sqlite_store)
    empty = network([1] * 10, {})
    page = page_of(sqlite_store, store_run(sqlite_store, empty, empty, {}))
    assert "names no influencer" in words_in(page, "answer")
    assert "Every entry of Θ is zero" in words_in(page, "fit")


def test_a_purged_person_is_left_out_and_the_report_says_so(sqlite_store):
    save_market(sqlite_store)
    run_id = run_with_leader(sqlite_store)
    purge_user(sqlite_store, "user2")
    page = page_of(sqlite_store, run_id)
    assert "user2" not in page
    assert "Incomplete" in page
    for user_id in (1, *range(3, 11)):
        purge_user(sqlite_store, str(user_id))
    with pytest.raises(SonicError, match="were purged"):
        page_of(sqlite_store, run_id)


def test_a_missing_value_has_another_colour_than_zero():
    address = charts.heat_image([[-1, 0, float("nan"), 1]])
    image = Image.open(BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGB")
    seen = [bytes(image.getpixel((image.width * n // 4, 0))).hex() for n in range(4)]
    assert seen == ["9c3d00", "dcdad4", "ffffff", "134b86"]


def test_the_picture_of_theta_shows_the_strongest_effect(sqlite_store):
    save_market(sqlite_store)
    run = load_run(sqlite_store, run_with_leader(sqlite_store))
    image = Image.open(BytesIO(theta_png(run, "paper")))
    areas = {"#" + bytes(rgb).hex(): area for area, rgb in image.getcolors(1 << 20)}
    assert areas[charts.colour(1)] > areas[charts.colour(-0.5)] > 1000


def test_typical_terms_are_shared_and_set_the_members_apart():
    usual = Counter(stock=25, market=25)
    words = {n: usual + Counter(rocket=25 * (n < 4), pet=900 * (n == 0)) for n in range(12)}
    assert typical_terms(words, range(4)) == (["rocket"], True)
    assert typical_terms(dict.fromkeys(range(12), usual), range(4)) == (["market", "stock"], False)
