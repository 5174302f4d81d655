import errno

import pytest

import premature_hier as ph
from premature_hier import files


def test_a_failed_write_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(OSError, match=r"fit\.nc") as failed, files.atomic_path(tmp_path / "fit.nc"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert failed.value.errno == errno.ENOSPC
    assert not list(tmp_path.iterdir())


def test_a_file_that_appears_during_a_write_is_not_replaced(tmp_path):
    with pytest.raises(ph.InputError, match="exists"), files.atomic_path(tmp_path / "fit.nc"):
        (tmp_path / "fit.nc").write_text("mine")
    assert (tmp_path / "fit.nc").read_text() == "mine"


def test_a_loop_of_links_is_explained(tmp_path, monkeypatch):
    (tmp_path / "loop").symlink_to("loop")
    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(tmp_path / "loop"))
    with pytest.raises(ph.InputError, match="loop of links"):
        files.cache_dir()
