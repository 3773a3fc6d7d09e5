"""Refreshing users' profiles from their own streams."""

import logging
from collections.abc import Iterable
from datetime import timedelta

from sqlalchemy import Engine, select

from pipeline.days.remedies import hourly_limit
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.messages import Profile, clean_text, parse_profile
from pipeline.settings import Settings
from pipeline.sources.collecting import clock
from pipeline.sources.collecting.answers import Forbidden, NoSuchStream
from pipeline.sources.collecting.budget import Budget, OutOfRequests
from pipeline.sources.collecting.client import Client
from pipeline.store import writing
from pipeline.store.messages import save_profiles
from pipeline.store.people import purged_among
from pipeline.store.tables.messages import users

logger = logging.getLogger(__name__)

_FRESH = timedelta(days=1)


def refresh_profiles(engine: Engine, settings: Settings, user_ids: Iterable[int]) -> int:
    """Fetch the profiles that are not fresh, oldest first, and count those that came.

    A fit can do without them, so whatever stops the fetching is only a warning.
    """
    stale = _stale(engine, user_ids)
    refreshed = 0
    with Client(settings, Budget(engine, hourly_limit(settings))) as client:
        for done, user_id in enumerate(stale):
            try:
                seen = _fetch(client, user_id)
            except (OutOfRequests, SonicError) as reason:
                left = count(len(stale) - done, "profile")
                logger.warning("Did not refresh %s: %s.", left, str(reason).rstrip("."))
                break
            if seen:
                with writing(engine) as connection:
                    save_profiles(connection, {user_id: seen})
                refreshed += 1
    return refreshed


def _stale(engine: Engine, user_ids: Iterable[int]) -> list[int]:
    # A negative id stands for a name in a file: StockTwits does not know it.
    wanted = {int(user_id) for user_id in user_ids if user_id > 0}
    query = select(users.c.id, users.c.profile_seen_at).where(
        users.c.id.in_(wanted), users.c.profile_seen_at.is_not(None)
    )
    with engine.connect() as connection:
        seen_at = dict(connection.execute(query).all())
        wanted -= purged_among(connection, dict.fromkeys(wanted))
    old = [
        id_
        for id_ in sorted(seen_at, key=seen_at.__getitem__)
        if clock.now() - seen_at[id_] > _FRESH
    ]
    return sorted(wanted - seen_at.keys()) + old


def _fetch(client: Client, user_id: int) -> tuple[str | None, Profile] | None:
    try:
        body, asked_at = client.user_page(user_id)
    except (NoSuchStream, Forbidden):
        return None
    # Older answers have the counts only in each message's copy of the user.
    holders = [body, *(message for message in body["messages"] if isinstance(message, dict))]
    for user in (holder.get("user") for holder in holders):
        if not isinstance(user, dict) or user.get("id") != user_id:
            continue
        if profile := parse_profile(user, asked_at):
            name = user.get("username")
            return clean_text(name) if isinstance(name, str) else None, profile
    return None
