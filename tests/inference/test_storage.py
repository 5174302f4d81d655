import h5py
import pandas as pd
import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.backend import compile


@pytest.fixture
def saved(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_saved_fit_opens_whole_without_stan(small_fit, saved, monkeypatch):
    monkeypatch.delattr(compile, "compiled_model")
    loaded = ph.load(saved)
    xr.testing.assert_identical(loaded.posterior, small_fit.posterior)
    pd.testing.assert_frame_equal(loaded.summary(), small_fit.summary())
    for part in "priors", "settings", "seed", "versions", "diagnostics", "computation":
        assert getattr(loaded, part) == getattr(small_fit, part)
    for group in "sample_stats", "log_likelihood", "posterior_predictive":
        xr.testing.assert_equal(loaded.idata[group], small_fit.idata[group])
    assert loaded.diagnostics.cautions[0].kind == small_fit.diagnostics.cautions[0].kind


def test_saving_replaces_a_file_only_when_asked(small_fit, tmp_path):
    path = tmp_path / "mine.nc"
    path.write_text("mine")
    with pytest.raises(ph.InputError, match="overwrite=True"):
        small_fit.save(path)
    assert path.read_text() == "mine"
    small_fit.save(path, overwrite=True)
    assert ph.load(path).seed == 1
    assert list(tmp_path.iterdir()) == [path]


def test_a_later_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ph.InputError, match=r"format version 99.*Upgrade"):
        ph.load(saved)


@pytest.mark.parametrize("damage", ["cut", "flipped", "text", "foreign", "absent"])
def test_a_bad_file_is_named(saved, damage):
    content = saved.read_bytes()
    with h5py.File(saved) as file:
        at = file["posterior/alpha"].id.get_chunk_info(0).byte_offset + 8
    saved.unlink()
    if damage == "foreign":
        xr.Dataset({"x": 1}).to_netcdf(saved, engine="h5netcdf")
    elif damage != "absent":
        flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        saved.write_bytes({"cut": content[:9000], "flipped": flipped, "text": b"a,b"}[damage])
    with pytest.raises(ph.InputError, match=r"fit\.nc"):
        ph.load(saved)
