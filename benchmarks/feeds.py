"""How many feeds are marked, and how many people, against the labels in feed_labels.csv.

A language model gave the labels, from each account's posts. A `feed` posts only a program's output
or headlines, a `person` writes their own words, and a `mixed` account does both.
"""

import hashlib
from collections import Counter
from pathlib import Path

import pandas as pd

from benchmarks import stripped_labels
from benchmarks.harness import print_table, reference_data
from pipeline.messages import clean_text
from pipeline.panels.feeds import FEWEST_POSTS, feed_mark, sample_posts

LABELS = ("feed", "mixed", "person")
REGULAR_WEEKS = 13
COLUMNS = {
    **dict.fromkeys(["user", "userID"], "user_id"),
    **dict.fromkeys(["datetime", "timestamp", "time"], "created_at"),
    **dict.fromkeys(["body", "message"], "text"),
    **dict.fromkeys(["messageID", "message_id"], "id"),
}


def read(*patterns):
    return pd.concat(
        [read_file(path) for each in patterns for path in sorted(reference_data().glob(each))]
    )


def read_file(path):
    table = pd.read_json(path, dtype=False) if ".json" in path.suffixes else pd.read_csv(path)
    table = table.rename(columns=COLUMNS)
    if path.parent.name == "threads":
        table["user_id"] = table["user_id"].str["id"]
    if path.name == stripped_labels.FILE:
        table["text"] = [example.text for example in stripped_labels.read_stripped(path)[0]]
    table = table.dropna(subset="text")
    table["created_at"] = pd.to_datetime(table["created_at"], utc=True).dt.tz_localize(None)
    if "id" not in table:
        identity = table[["user_id", "created_at", "text"]]
        table["id"] = pd.util.hash_pandas_object(identity, index=False).to_numpy() >> 1
    return table.astype({"user_id": "int64", "id": "int64"})


def samples(table):
    """By user id, for those with posts enough to be judged."""
    posts = table.assign(day=table["created_at"].dt.floor("D"))
    texts = sample_posts(posts).groupby("user_id")["text"].agg(list)
    return {
        user: [*map(clean_text, own)] for user, own in texts.items() if len(own) >= FEWEST_POSTS
    }


def regulars(table):
    weeks = table["created_at"].dt.to_period("W").groupby(table["user_id"]).nunique()
    return set(weeks.index[weeks >= REGULAR_WEEKS])


def digest(user_id):
    return hashlib.sha256(str(user_id).encode()).hexdigest()[:10]


def other_samples():
    return {
        "AACG": samples(read("labelled/train/AACG*")),
        "BTC and ETH, 2022": samples(read("labelled/train/BTC_*", "labelled/train/ETH_*")),
        "AMD and TSLA, 2016": samples(read("threads/*")),
        "two saved files, 2017-18": samples(read("files/06_*", "files/09_*")),
        "1,931 stocks, 2019": samples(read(f"labelled/train/{stripped_labels.FILE}")),
    }


def main():
    labels = dict(pd.read_csv(Path(__file__).with_name("feed_labels.csv"), dtype=str).to_numpy())
    histories = read("history/AAL_*"), read("history/A.csv.gz")
    rest = samples(pd.concat(histories))
    own = {user: rest.pop(user) for user in set.union(*map(regulars, histories))}

    rows = []
    for parity, half in enumerate(["tuned on", "held out"]):
        users = [user for user in own if int(digest(user), 16) % 2 == parity]
        labelled = Counter(labels[digest(user)] for user in users)
        marked = Counter(labels[digest(user)] for user in users if feed_mark(own[user]))
        rows.append([half, *(f"{marked[label]} of {labelled[label]}" for label in LABELS)])
    print_table(["regulars of AAL and A that are marked", *LABELS], rows)

    rows = []
    for name, accounts in {"the rest of AAL and A": rest, **other_samples()}.items():
        marked = Counter(labels.get(digest(user)) for user in accounts if feed_mark(accounts[user]))
        counts = (marked[label] for label in (*LABELS, None))
        rows.append([name, f"{len(accounts):,}", marked.total(), *counts])
    print_table(["other accounts", "judged", "marked", *LABELS, "no label"], rows)


if __name__ == "__main__":
    main()
