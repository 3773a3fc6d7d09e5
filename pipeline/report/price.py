"""The overview's section on mood and price: its words and its charts."""

import math
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from pipeline.days.coverage import midnight
from pipeline.display.wording import count, p_equals, signed
from pipeline.overview import Overview
from pipeline.overview.figures import Lead, MoodPrice
from pipeline.overview.price import FEWEST_DAYS, LEADS
from pipeline.report.charts import LineChart, Scale, Tick, line_path
from sonic import SIGNIFICANCE

_FEWEST_STEPS = 3


def price_finding(overview: Overview) -> str:
    price = overview.figures.price
    if price is None:
        return (
            "There are no prices to compare with. Add them: sonic import-prices FILE --symbol "
            f"{overview.symbol} (in Python, prices=)."
        )
    if price.n_days < FEWEST_DAYS:
        return (
            f"Too few days to compare: {overview.symbol} has {price.n_days}, and it takes "
            f"{FEWEST_DAYS} covered trading days with both a mood and a return."
        )
    if not price.leads:
        return "The mood or the price never changes, so they cannot be compared."
    found = [lead for lead in price.leads if lead.p_value <= SIGNIFICANCE]
    found.sort(key=lambda lead: -abs(lead.partial_correlation))
    before, same, ahead = (
        next((lead for lead in found if np.sign(lead.lead_days) == side), None)
        for side in (-1, 0, 1)
    )
    ties = []
    if same:
        way = "with" if same.partial_correlation > 0 else "against"
        ties.append(
            f"moves {way} the price on the same day (correlation {signed(same.correlation)})"
        )
    if before:
        ties.append(f"follows the price {_by(before)} ({signed(before.correlation)})")
    link = " and ".join(ties) or "is not linked beyond chance to that day's return or earlier ones"
    text = f"Over {count(price.n_days, 'trading day')}, the mood {link}."
    if ahead:
        return (
            f"{text} It comes first, {_by(ahead)} (correlation {signed(ahead.partial_correlation)} "
            f"given the returns so far, {p_equals(ahead.p_value)}). Chance alone shows that for "
            f"one symbol in {1 / SIGNIFICANCE:.0f}.{_doubt_of_dates(price)}"
        )
    tested = [lead.lead_days for lead in price.leads if lead.lead_days > 0]
    if 1 not in tested:
        lack = "more days" if not tested else "messages with their times of day"
        return f"{text} Testing it against the next day's return takes {lack}."
    return f"{text} There is no evidence that it comes before the price."


def _doubt_of_dates(price: MoodPrice) -> str:
    """Real moods go most with the same day's return, and some sites date a close a day late."""
    strongest = max(price.leads, key=lambda lead: lead.correlation)
    if strongest.lead_days != 1 or strongest.p_value > SIGNIFICANCE:
        return ""
    return " Prices that are dated a day late look the same, so check a close against its date."


def _by(lead: Lead) -> str:
    against = ", in the opposite direction" if lead.partial_correlation < 0 else ""
    return f"by {count(abs(lead.lead_days), 'trading day')}{against}"


def price_line(price: MoodPrice | None, start: datetime, end: datetime) -> LineChart | None:
    """The closing price, on the axis of the chart of the mood."""
    if price is None or len(price.days) < _FEWEST_STEPS:
        return None
    half_step = min(later - earlier for earlier, later in pairwise(price.days)) / 2
    middles = (midnight(day) + half_step for day in price.days)
    xs = np.clip([100 * (middle - start) / (end - start) for middle in middles], 0, 100)
    close = np.array(price.close, float)
    finest = 10 ** math.floor(math.log10(np.nanmax(close)) - 2)
    scale = Scale.around(close, finest, from_zero=False)
    return LineChart(scale, [], {"close": line_path(xs, close, scale)})


def lead_chart(price: MoodPrice | None) -> dict[str, Any] | None:
    if price is None or not price.leads:
        return None
    places = {n: 100 * (at + 0.5) / len(LEADS) for at, n in enumerate(LEADS)}
    return {
        "leads": [(places[lead.lead_days], lead) for lead in price.leads],
        "scale": Scale.around([end for lead in price.leads for end in (lead.low, lead.high)], 0.1),
        "ticks": [Tick(f"{n:+}".replace("-", "−") if n else "0", at) for n, at in places.items()],
    }
