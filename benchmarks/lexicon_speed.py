"""Scoring speed beside VADER, on long awkward texts, and on a million stored messages."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

import lexicons
from benchmarks.harness import aal_texts, in_fresh_process, print_table, reference_data
from pipeline.messages import Message
from pipeline.scoring import score_messages
from pipeline.store import open_store, writing
from pipeline.store.messages import save_messages

LENGTHS = (20_000, 200_000)
AWKWARD = [
    "a",
    "1",
    "1,",
    "$",
    "$a",
    "@a.",
    "a@",
    "&amp;",
    "not ",
    ":(",
    "é\u0301",
    "🚀\u200d",
    "a’",
]


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def first_pass(name: str) -> float:
    texts = aal_texts()
    if name != "VADER":
        return cpu_seconds(partial(lexicons.load(name).score, texts))
    from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

    vader = SentimentIntensityAnalyzer()
    return cpu_seconds(lambda: [vader.polarity_scores(text) for text in texts])


def against_vader() -> None:
    published = reference_data() / "lexicons"
    names = {
        "VADER": "VADER",
        "builtin-stocks": "builtin-stocks",
        "renault": str(published / "l1_lexicon.csv"),
        "crypto": str(published / "crypto_lexicon.csv"),
    }
    rounds = [
        {k: in_fresh_process(first_pass, v).result for k, v in names.items()} for _ in range(4)
    ]
    best = {name: min(times[name] for times in rounds) for name in names}
    n = len(aal_texts())
    print_table(
        [f"{n:,} AAL messages", "CPU seconds", "messages a second", "times VADER"],
        [[k, f"{s:.2f}", f"{n / s:,.0f}", f"{best['VADER'] / s:.1f}"] for k, s in best.items()],
    )


def start_up() -> None:
    """In a bare interpreter, since this module has loaded pandas and Arrow already."""
    script = (
        "import lexicons, time; lexicons.load('builtin-stocks').score(['up 🚀']); "
        "print(time.process_time())"
    )
    seconds = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(4))
    print(f"From starting Python to the first score: {seconds:.2f} CPU seconds\n")


def awkward_texts() -> None:
    rows = []
    for rules in ("standard", "logistic", "renault", "crypto"):
        lexicon = lexicons.Lexicon(rules, {"up": 1}, rules)
        rows.append([rules, *(f"{slowest(lexicon, length):.1f}" for length in LENGTHS)])
    print_table(["slowest µs a character, by length", *(f"{n:,}" for n in LENGTHS)], rows)


def slowest(lexicon: lexicons.Lexicon, length: int) -> float:
    """Numbering the stretches keeps them apart, since equal words are worked out only once."""
    times = []
    for piece in AWKWARD:
        text = "".join(f"{n}{piece * 5000}"[:5000] for n in range(length // 5000))
        times.append(min(cpu_seconds(partial(lexicon.score, [text])) for _ in range(2)))
    return max(times) / length * 1e6


def add_messages(url: str, first_id: int, n: int) -> None:
    engine = open_store(url)
    messages = (
        Message(id_, 1, "2024-01-01 00:00:00", text, label=None, symbols=("AAL",), username=None)
        for id_, text in zip(range(first_id, first_id + n), cycle(aal_texts()))
    )
    while batch := list(islice(messages, 50_000)):
        with writing(engine) as connection:
            save_messages(connection, batch)


def score_stored(url: str, cores: int) -> tuple[int, float, float]:
    """Messages scored, seconds, and the largest worker's peak MiB."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    started = time.perf_counter()
    scored = score_messages(open_store(url), "AAL", "builtin-stocks")
    seconds = time.perf_counter() - started
    return scored, seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024


def through_the_store() -> None:
    every_core = len(os.sched_getaffinity(0))
    rows = []

    def measure(case: str, url: str, cores: int) -> None:
        _, peak, (scored, seconds, worker_peak) = in_fresh_process(score_stored, url, cores)
        rows.append(
            [case, f"{scored:,}", cores, f"{seconds:.1f}", f"{peak:.0f}", f"{worker_peak:.0f}"]
        )

    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/sonic.db"
        add_messages(url, 0, 100_000)
        measure("first run", url, 1)
        add_messages(url, 100_000, 900_000)
        for cores in (1, every_core):
            with writing(open_store(url)) as connection:
                for table in ("message_scores", "day_columns"):
                    connection.exec_driver_sql(f"DELETE FROM {table}")
            measure("first run", url, cores)
        add_messages(url, 1_000_000, 10_000)
        measure("then 1% more", url, every_core)
    print_table(["SQLite", "scored", "cores", "seconds", "peak MiB", "a worker's peak MiB"], rows)


if __name__ == "__main__":
    against_vader()
    start_up()
    awkward_texts()
    through_the_store()
