import gzip
from datetime import date

import pytest

from pipeline.errors import SonicError
from pipeline.files import ReadOptions
from pipeline.sources.importing import import_panel
from tests.pipeline.files.test_formats import workbook
from tests.pipeline.sources.importing.samples import as_csv, everything, saved
from tests.support import rows

HEADER = ["user_id", "2024-02-01", "2024-02-02", "2024-02-03"]
ROWS = [[71, 0.5, 0, -0.25], [72, None, 1, 0.125]]
STORED = [
    (71, "2024-02-01", 0.5),
    (71, "2024-02-03", -0.25),
    (72, "2024-02-02", 1),
    (72, "2024-02-03", 0.125),
]
CSV = as_csv([HEADER, *ROWS])


def load(store, content, **read_options):
    return import_panel(store, saved(content), "xyz", read_options=ReadOptions(**read_options))


def scores(store):
    query = "SELECT user_id, CAST(day AS TEXT), score FROM user_days WHERE symbol = 'XYZ'"
    return sorted(rows(store, query))


def headed(*days):
    return as_csv([["user_id", *days], *ROWS])


def test_scores_are_stored_and_a_second_import_changes_nothing(store):
    assert str(load(store, CSV)) == "4 scores of 2 users on 3 days, 2024-02-01 to 2024-02-03."
    assert scores(store) == STORED
    before = everything(store)
    assert load(store, CSV).n_replaced_days == 3
    assert everything(store) == before


def test_a_later_panel_replaces_only_its_own_days(store):
    load(store, CSV)
    load(store, "user_id,2024-02-03,2024-02-04\n71,0,0.75\n")
    assert scores(store) == [STORED[0], (71, "2024-02-04", 0.75), STORED[2]]


SHAPES = {
    "month first": headed("2/1/2024 0:00", "2/2/2024 0:00", "2/3/2024 0:00"),
    "day first": headed("1/2/2024", "2/2/2024", "3/2/2024"),
    "from R": headed("X2024.02.01", "X2024.02.02", "X2024.02.03").replace(",,", ",NA,"),
    "decimal commas": as_csv([HEADER, *ROWS], delimiter=";").replace(".", ","),
    "brackets": CSV.replace("-0.25", "(０.25)"),
    "minus last": CSV.replace("-0.25", "0.25-"),
    "unnamed users": CSV.replace("user_id", ""),
    "own name for users": CSV.replace("user_id", "500 most active"),
    "row numbers": as_csv([["", *HEADER], *([n, *row] for n, row in enumerate(ROWS))]),
    "title and fence": f"```\nDaily scores\n{CSV}```\n",
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "xlsx": workbook([["user", *map(date.fromisoformat, HEADER[1:])], *ROWS]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_another_shape_reads_like_a_clean_file(sqlite_store, shape):
    load(sqlite_store, SHAPES[shape])
    assert scores(sqlite_store) == STORED


def test_users_may_be_names(sqlite_store):
    load(sqlite_store, CSV.replace("71", "sim_a").replace("72", "sim_b"))
    query = "SELECT username, sum(score) FROM user_days JOIN users ON id = user_id GROUP BY 1"
    assert rows(sqlite_store, query) == [("sim_a", 0.25), ("sim_b", 1.125)]


REFUSALS = {
    "'inf' for user 72 on 2024-02-03": CSV.replace("0.125", "inf"),
    "'high' for user 71 on 2024-02-01": CSV.replace("0.5", "high"),
    "two rows for user 71": CSV.replace("72", "71"),
    "a row with no user": CSV + ",1,1,1\n",
    "fewer cells than the header": CSV + "73,1\n",
    "2 columns for 2024-02-01": CSV.replace("02-02", "02-01"),
    "'2024-02-30' is not a date": CSV.replace("02-03", "02-30"),
    "--date-order": headed("1/2/2024", "8/2/2024", "3/3/2024"),
    "no header of dates": as_csv(zip(HEADER, *ROWS, strict=True)),
    "no column of user ids or names": as_csv(row[1:] for row in [HEADER, *ROWS]),
    "holds no scores": as_csv([HEADER, [71, 0, 0, 0]]),
}


@pytest.mark.parametrize("complaint", REFUSALS)
def test_a_refused_panel_leaves_the_old_one(sqlite_store, complaint):
    load(sqlite_store, CSV)
    before = everything(sqlite_store)
    with pytest.raises(SonicError, match=complaint):
        load(sqlite_store, REFUSALS[complaint])
    assert everything(sqlite_store) == before
