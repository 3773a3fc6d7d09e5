import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from lexicons import Lexicon, tokenizer
from pipeline.days import renewal
from pipeline.errors import TransientError
from pipeline.scoring import choose_lexicon, score_chunk, score_messages, stage, unscored_chunks
from pipeline.scoring.stored import save_lexicon
from pipeline.store import open_store, writing
from tests.support import message, rows, save

BODIES = {-(2**63): "up", -5: "down", 7: "unknown words", 8: "up down up up", 2**63 - 1: "down"}
SCORES = {-(2**63): 0.5, -5: -1.0, 7: None, 8: 0.125, 2**63 - 1: -1.0}


def install(store, up=0.5, name="mine"):
    return save_lexicon(store, Lexicon(name, {"up": up, "down": -1}), "a test")


def scores(store, name="mine"):
    sql = "SELECT message_id, score FROM message_scores WHERE lexicon = :name"
    return dict(rows(store, sql, name=name))


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(stage, "BATCH", 2)
    monkeypatch.setattr(stage, "CHUNK", 3)
    monkeypatch.setattr(renewal, "_MOST_SCORED_ON_THE_WAY", 2)


def fill(store):
    save(store, [message(id, body=body) for id, body in BODIES.items()])
    save(store, [message(0, body="up", symbols=("OTHER",))])
    install(store)
    return store


@pytest.fixture
def filled(store):
    return fill(store)


def test_only_the_symbols_unscored_messages_are_scored(filled):
    seen = []
    assert score_messages(filled, "XYZ", "mine", lambda *step: seen.append(step)) == 5
    assert seen == [(0, 5), (2, 5), (4, 5), (5, 5), (1, 1)]
    assert scores(filled) == SCORES
    assert score_messages(filled, "XYZ", "mine") == 0
    save(filled, [message(-9, body="up"), message(9, body="up", symbols=("XYZ", "OTHER"))])
    assert score_messages(filled, "XYZ", "mine") == 2
    assert score_messages(filled, "OTHER", "mine") == 1
    assert scores(filled) == SCORES | dict.fromkeys((-9, 0, 9), 0.5)
    summed = "SELECT symbol, n_messages, n_scored FROM daily_sentiment ORDER BY 1"
    assert rows(filled, summed) == [("OTHER", 2, 2), ("XYZ", 7, 6)]


def test_a_changed_lexicon_rescores_and_keeps_its_earlier_edition_for_purged_text(filled):
    install(filled, name="other")
    for name in ("mine", "other"):
        score_messages(filled, "XYZ", name)
    with writing(filled) as connection:
        connection.execute(text("UPDATE messages SET body = NULL WHERE id IN (0, 8)"))
    assert not install(filled)
    assert score_messages(filled, "XYZ", "mine") == 0

    assert install(filled, up=0.25)
    assert score_messages(filled, "XYZ", "mine") == 4
    assert score_messages(filled, "OTHER", "mine") == 0
    assert scores(filled) == {-(2**63): 0.25, -5: -1.0, 7: None, 2**63 - 1: -1.0}
    assert scores(filled, f"mine@{Lexicon('', {'up': 0.5, 'down': -1}).checksum[:8]}") == SCORES
    assert scores(filled, "other") == SCORES


def change_tokenizer(monkeypatch):
    """That takes another process, which has read no lexicon yet."""
    monkeypatch.setattr(tokenizer, "VERSION", tokenizer.VERSION + 1)
    monkeypatch.setattr("pipeline.scoring.stored._last_read", {})


def test_a_new_tokenizer_rescores(filled, monkeypatch):
    before = choose_lexicon(filled, "XYZ", "mine")
    score_messages(filled, "XYZ", "mine")
    change_tokenizer(monkeypatch)
    assert choose_lexicon(filled, "XYZ", "mine").checksum != before.checksum
    assert score_messages(filled, "XYZ", "mine") == 5


def test_chunks_give_the_same_scores_even_run_twice_at_once(filled):
    chunks = unscored_chunks(filled, "XYZ", "mine")
    assert chunks == [(-(2**63), 7), (8, 2**63 - 1)]
    with ThreadPoolExecutor(4) as threads:
        counts = list(threads.map(lambda ids: score_chunk(filled, "XYZ", "mine", *ids), chunks * 2))
    assert (sum(counts), scores(filled)) == (5, SCORES)
    assert unscored_chunks(filled, "XYZ", "mine") == []


def test_a_worker_with_another_tokenizer_writes_nothing(filled, monkeypatch):
    change_tokenizer(monkeypatch)
    with pytest.raises(TransientError, match="one version everywhere"):
        score_chunk(filled, "XYZ", "mine", -9, 9)
    assert scores(filled) == {}


def test_no_old_score_is_written_after_the_lexicon_is_replaced(filled):
    with pytest.raises(TransientError, match="was replaced"):
        score_messages(filled, "XYZ", "mine", lambda done, _: done and install(filled, up=1))
    assert scores(filled) == {}


def test_a_text_that_is_purged_meanwhile_gets_no_score(filled):
    def purge(done, total):
        with writing(filled) as connection:
            connection.execute(text("UPDATE messages SET body = NULL WHERE id = 8"))

    assert score_messages(filled, "XYZ", "mine", purge) == 4
    assert 8 not in scores(filled)


def test_an_interrupted_run_keeps_what_it_did(filled):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        score_messages(filled, "XYZ", "mine", interrupt)
    assert score_messages(filled, "XYZ", "mine") == 3
    assert scores(filled) == SCORES


@pytest.mark.system
def test_worker_processes_give_the_same_scores_from_a_thread(sqlite_store, monkeypatch):
    monkeypatch.setattr(stage, "workers_for", lambda total: 2)
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(score_messages, fill(sqlite_store), "XYZ", "mine").result() == 5
    assert scores(sqlite_store) == SCORES


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_daemon_scores_a_large_batch_by_itself(sqlite_store, monkeypatch):
    monkeypatch.setattr("lexicons.parallel._TEXTS_PER_WORKER", 1)
    url = fill(sqlite_store).url
    daemon = multiprocessing.get_context("fork").Process(
        target=lambda: score_messages(open_store(url), "XYZ", "mine"), daemon=True
    )
    daemon.start()
    daemon.join()
    assert (daemon.exitcode, scores(sqlite_store)) == (0, SCORES)
