import pytest

from pipeline.report import write_report
from pipeline.settings import load_settings
from tests.browser import browser  # noqa: F401
from tests.pipeline.markets import tagged_history
from tests.pipeline.stored_runs import network, run_with_leader, save_market, store_run
from tests.support import save_history

pytestmark = pytest.mark.system

AWKWARD = {
    1: "<img src=x onerror=\"document.title='run'\">",
    2: "</svg></style><script>document.title='run'</script>",
    3: "$x^2$ {{ 7 * 7 }} &amp; 日本語",
    4: "W" * 200,
}


@pytest.fixture
def opened(browser, sqlite_store):  # noqa: F811
    """Open a run's report, and fail if it asks for anything but itself or logs an error."""
    trouble = []
    page = browser.new_page()
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))

    def open_report(run_id):
        page.goto(write_report(sqlite_store, load_settings(), run_id).as_uri())
        return page

    yield open_report
    page.close()
    assert trouble == []


def assert_fits(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    cut_off = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"
    assert page.eval_on_selector_all(".network ol:last-child b", cut_off) == 0


def test_names_stay_text_on_any_screen(opened, sqlite_store):
    save_market(sqlite_store, names=AWKWARD)
    page = opened(run_with_leader(sqlite_store))
    assert page.title().startswith("Who leads the mood on XYZ?")
    assert page.locator("script, img[onerror]").count() == 0
    assert set(AWKWARD.values()) <= set(page.locator(".names bdi").all_text_contents())
    assert AWKWARD[2] in page.locator(".network b").all_text_contents()
    assert page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0)") == [True] * 2
    for width in (360, 768, 1280):
        assert_fits(page, width)


def test_five_hundred_users_fit_a_phone_and_print(opened, sqlite_store):
    save_market(sqlite_store, n_users=500)
    effects = {(user, 1 + user % 12): (-1) ** user / user for user in range(1, 61)}
    model = network([1 + user % 12 for user in range(500)], effects)
    page = opened(store_run(sqlite_store, model, model, {1: 0.001}))
    assert page.locator(".names li").count() == 2 * 500
    assert page.locator(".heat .rows li").count() == 100
    for width in (360, 1280):
        assert_fits(page, width)
    assert 5 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 30


def test_a_rolling_report_keeps_names_as_text_and_fits_a_phone(browser, sqlite_store, cli, home):  # noqa: F811
    posts = tagged_history()
    save_history(sqlite_store, [p._replace(username=AWKWARD.get(p.user_id)) for p in posts])
    assert cli("fit", "XYZ", "--rolling", 50, "--lexicon", "tags", "--k", 2).code == 0
    page = browser.new_page()
    page.goto((home / "reports/XYZ-rolling-1.html").as_uri())
    assert page.locator("script, img").count() == 0
    assert set(AWKWARD.values()) <= set(page.locator(".windows bdi").all_text_contents())
    assert page.locator(".windows td.leads").count() == 3
    for width in (360, 1280):
        assert_fits(page, width)
    page.close()
