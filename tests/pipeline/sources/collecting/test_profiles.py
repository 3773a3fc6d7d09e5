from datetime import timedelta

import pytest

from pipeline.sources.collecting import refresh_profiles
from tests.pipeline.sources.collecting import api as fake
from tests.pipeline.sources.collecting.api import FaultyApi, settings_for, stream
from tests.support import rows


def test_only_stale_profiles_of_real_users_are_fetched(store, clock):
    with FaultyApi(stream(20)) as api:
        assert refresh_profiles(store, settings_for(api), [1, 2, -5, 404]) == 2
        assert refresh_profiles(store, settings_for(api), [1, 2, 3]) == 1
        assert len(api.seen) == 4
        clock.moment += timedelta(days=2)
        assert refresh_profiles(store, settings_for(api), [1, 2, 3]) == 3
    assert rows(store, "SELECT id, username, followers FROM users ORDER BY id") == [
        (n, f"user{n}", 10 * n) for n in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    ("faults", "limit", "why"),
    [([], 1, "budget"), ([None, fake.raw(403, fake.CHALLENGE)], 9, "Cloudflare")],
)
def test_what_stops_the_fetching_is_only_a_warning(sqlite_store, notes, faults, limit, why):
    with FaultyApi(stream(20), faults) as api:
        settings = settings_for(api, requests_per_hour=limit)
        assert refresh_profiles(sqlite_store, settings, [1, 2, 3]) == 1
    assert "Did not refresh 2 profiles" in notes.text
    assert why in notes.text


def test_a_recorded_user_stream_is_read(sqlite_store, reference_data):
    page = (reference_data / "api" / "user_180_2019.json").read_bytes()
    with FaultyApi([], [fake.raw(200, page)]) as api:
        assert refresh_profiles(sqlite_store, settings_for(api), [180]) == 1
    assert rows(sqlite_store, "SELECT id FROM users WHERE ideas > 0") == [(180,)]
