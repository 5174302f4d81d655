import logging
import os

from premature_hier.engine.quiet import quiet

LOGGER = logging.getLogger("cmdstanpy")


def test_overlapping_blocks_stay_quiet_until_the_last_ends(caplog, monkeypatch):
    monkeypatch.delenv("PREMATURE_HIER_DEBUG", raising=False)
    monkeypatch.setenv("STAN_NUM_THREADS", "7")
    first, second = quiet(), quiet()
    first.__enter__()
    second.__enter__()
    os.environ["STAN_NUM_THREADS"] = "1"
    first.__exit__(None, None, None)
    LOGGER.error("noise")
    second.__exit__(None, None, None)
    LOGGER.error("the user's own model")
    assert caplog.messages == ["the user's own model"]
    assert os.environ["STAN_NUM_THREADS"] == "7"


def test_the_log_can_be_asked_for(caplog, monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_DEBUG", "1")
    with quiet():
        LOGGER.error("detail")
    assert caplog.messages == ["detail"]
