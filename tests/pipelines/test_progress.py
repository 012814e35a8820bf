import logging
import time

from closebook_pipelines import progress


def test_long_work_says_once_where_it_has_got_to(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_EVERY_SECONDS", 0.05)
    with progress.showing_progress():
        logging.getLogger("closebook.progress").info("analysis: measure sensitivities")
        logging.getLogger("closebook.progress").debug("lapse +10%s", "%")
        time.sleep(0.4)
    assert capsys.readouterr().err.count(" s  analysis: measure sensitivities, lapse +10%\n") == 1


def test_quick_work_says_nothing(capsys):
    with progress.showing_progress():
        logging.getLogger("closebook.progress").info("extracts: read files")
    assert not capsys.readouterr().err
