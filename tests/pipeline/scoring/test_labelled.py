import gzip
import json

import pytest

from lexicons import Example
from pipeline.errors import SonicError
from pipeline.scoring import learning
from pipeline.scoring.learning import labelled_in_files, labelled_in_store
from tests.support import message, save

UP, DOWN = Example("it's going up", True), Example("it is going down", False)


def read(tmp_path, content, columns=None):
    path = tmp_path / "labels"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [found[:2] for found in labelled_in_files([path], columns)]


@pytest.mark.parametrize(
    "content",
    [
        "Bullish,it&#39;s going up\nBearish,it is going down\n",
        "it's going up\t1\nit is going down\t-1\nnothing to say\t0\n",
        "text,label\nit's going up,1\nit is going down,0.0\n",
        "text,isBull\nit's going up,True\nit is going down,False\n",
        gzip.compress(
            b",message,sentiment\n0,it's going up,bullish\n1,it is going down,bearish\n", mtime=0
        ),
        "Text;Label\nit's going up;pos\nhm;NIL\nit is going down;NEGATIVE\n".encode("utf-16"),
        json.dumps(
            [
                {"body": UP.text, "entities": {"sentiment": {"basic": "Bullish"}}},
                {"body": DOWN.text, "entities": {"sentiment": {"basic": "Bearish"}}},
            ]
        ),
    ],
    ids=["no header", "signs", "ones and zeros", "truths", "gzip", "utf-16", "json"],
)
def test_a_text_and_a_label_are_enough(tmp_path, content):
    assert read(tmp_path, content) == [(UP, ""), (DOWN, "")]


def test_authors_and_times_are_used_where_given(tmp_path):
    content = f"who,date,said,label\n7,13/02/2024,{UP.text},bull\n8,12/02/2024,{DOWN.text},bear\n"
    assert read(tmp_path, content, {"text": "said", "user_id": "1"}) == [
        (DOWN._replace(author="8"), "2024-02-12 00:00:00"),
        (UP._replace(author="7"), "2024-02-13 00:00:00"),
    ]


def test_dates_that_read_two_ways_are_not_guessed(tmp_path):
    content = f"date,text,label\n01/02/2024,{UP.text},bull\n02/01/2024,{DOWN.text},bear\n"
    assert read(tmp_path, content) == [(UP, ""), (DOWN, "")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("text,user\nup,7\n", "--column text=COLUMN --column label=COLUMN"),
        ("text,label\nup,joy\ndown,fear\n", "is labelled Bullish or Bearish"),
        ("text,label\nup,2\nflat,1\ndown,0\n", "numbers 0, 1 and 2.*--column label"),
    ],
)
def test_a_file_without_labels_is_refused(tmp_path, content, cause):
    with pytest.raises(SonicError, match=cause):
        read(tmp_path, content)


def test_the_store_gives_a_symbols_labelled_texts_oldest_first(store):
    save(
        store,
        [
            message(1, 7, "2024-01-02 00:00:00", UP.text, label="bullish", symbols=("XYZ", "ABC")),
            message(2, 8, "2024-01-01 00:00:00", DOWN.text, label="bearish"),
            message(3),
            message(4, body=None, label="bullish"),
            message(5, label="bullish", symbols=("OTHER",)),
        ],
    )
    assert labelled_in_store(store, ["XYZ", "ABC"]) == [
        (DOWN._replace(author=8), "2024-01-01 00:00:00", 2),
        (UP._replace(author=7), "2024-01-02 00:00:00", 1),
    ]
    assert len(labelled_in_store(store)) == 3
    with pytest.raises(SonicError, match="no message about NONE"):
        labelled_in_store(store, ["NONE"])


def test_past_the_limit_the_latest_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(learning, "MAX_LABELLED", 2)
    rows = "".join(f"2024-01-0{day},day {day},bullish\n" for day in (9, 1, 2, 3, 8, 4, 5))
    kept = read(tmp_path, "date,text,label\n" + rows)
    assert [example.text for example, _ in kept] == ["day 8", "day 9"]


def tagged(template, n=20):
    return [
        (template.format(text=f"chart {n}", tag=tag), tag)
        for n in range(n // 2)
        for tag in ("Bullish", "Bearish")
    ]


def as_csv(pairs):
    return "text,label\n" + "".join(f'"{text}",{tag}\n' for text, tag in pairs)


@pytest.mark.parametrize(
    "template",
    [
        "{text} {tag}",
        "{text}{tag}",
        "{text} [{tag}]",
        "{tag}\n{text}",
        "$A {tag} {text}",
        "{tag} {text} {tag}",
    ],
)
@pytest.mark.parametrize("case", [str, str.lower])
def test_a_tag_that_a_scraper_put_in_the_text_is_taken_off(tmp_path, caplog, template, case):
    found = read(tmp_path, case(as_csv(tagged(template))))
    bullish, bearish = ([e.text for e, _ in found if e.bullish == side] for side in (True, False))
    assert bullish == bearish
    assert all(f"chart {n}" in bullish[n] for n in range(10))
    assert "20 of 20 texts" in caplog.text


def test_authors_who_say_the_word_keep_it(tmp_path, caplog):
    pairs = tagged("{text}", 200) + tagged("{text} looks {tag}", 6) + tagged("so {tag} {text}", 30)
    assert [example.text for example, _ in read(tmp_path, as_csv(pairs))] == [t for t, _ in pairs]
    assert not caplog.text


def test_one_scraped_file_among_others_is_found_and_so_are_its_stored_texts(tmp_path, sqlite_store):
    scraped = tagged("looks bullish to {text} {tag}", 6)
    (tmp_path / "texts").mkdir()
    (tmp_path / "texts/clean.csv").write_text(as_csv(tagged("{text}", 200)))
    (tmp_path / "texts/scraped.csv").write_text(as_csv(scraped))
    save(
        sqlite_store, [message(n, body=t, label=tag.lower()) for n, (t, tag) in enumerate(scraped)]
    )
    for found in (labelled_in_files([tmp_path / "texts"]), labelled_in_store(sqlite_store)):
        assert found[-1].example.text == "looks bullish to chart 2"
