"""The one order of the stages."""

from pipeline.errors import ApiUnavailable, TooQuiet
from pipeline.options import FitOptions
from pipeline.settings import load_settings
from pipeline.sources import collecting
from pipeline.stages import Job, analyse
from tests.pipeline.markets import history, lexicon_file
from tests.support import save_history


def run_with(store, n_users, **how):
    def noting(title, stage, job, *inputs):
        titles.append(title.split()[0])
        return stage(job, *inputs)

    titles = []
    save_history(store, history([1] * n_users))
    job = Job(load_settings(), "XYZ", FitOptions(lexicon=str(lexicon_file())))
    return analyse(job, noting, **how), titles


def test_the_runner_is_given_every_stage_in_order(sqlite_store):
    (summed_up, fitted), titles = run_with(sqlite_store, 10)
    assert titles == ["Choose", "Score", "Sum", "Build", "Fit", "Report"]
    assert summed_up.page.is_file()
    assert fitted.report.is_file()


def test_a_quiet_symbol_still_gets_its_overview(sqlite_store):
    (summed_up, fitted), titles = run_with(sqlite_store, 3)
    assert (type(fitted), titles[-1], summed_up.page.is_file()) == (TooQuiet, "Build", True)


def test_after_a_failed_collection_what_is_stored_is_summed_up(sqlite_store, monkeypatch):
    def fail(*_):
        raise ApiUnavailable("Down.")

    monkeypatch.setattr(collecting, "collect", fail)
    (summed_up, fitted), titles = run_with(sqlite_store, 10, collecting=True)
    assert (str(fitted), titles, summed_up.page.is_file()) == ("Down.", ["Collect", "Sum"], True)
