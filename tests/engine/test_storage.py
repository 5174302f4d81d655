import h5py
import numpy as np
import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.engine import storage
from tests.fakes import fake_fit, plan_of


@pytest.fixture(scope="module")
def fit(small_tables):
    return fake_fit(plan_of(small_tables, draws=50, seed=1))


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_saving_replaces_a_file_only_when_asked(fit, tmp_path):
    path = tmp_path / "mine.nc"
    path.write_text("mine")
    with pytest.raises(ph.InputError, match="overwrite=True"):
        fit.save(path)
    assert path.read_text() == "mine"
    fit.save(path, overwrite=True)
    assert ph.load(path).seed == 1
    assert list(tmp_path.iterdir()) == [path]


def test_a_later_format_is_refused(saved, monkeypatch):
    monkeypatch.setattr(storage, "FORMAT_VERSION", 1)
    with pytest.raises(ph.InputError, match=r"format version 3.*Upgrade"):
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


def test_a_saved_fit_opens_in_xarray_and_arviz(fit, saved):
    fit.idata  # noqa: B018 (imports ArviZ quietly)
    import arviz

    with xr.open_datatree(saved) as tree:
        xr.testing.assert_equal(tree["posterior"]["alpha"], fit.alpha)
    opened = arviz.from_netcdf(saved)
    assert arviz.summary(opened, var_names="alpha", round_to="none")[
        "mean"
    ].tolist() == pytest.approx(fit.summary()["mean"].tolist())


def test_any_damage_is_refused_before_hdf5_sees_it(saved, monkeypatch):
    monkeypatch.delattr(xr, "open_datatree")
    whole, rng = saved.read_bytes(), np.random.default_rng(1)
    size = len(whole)
    places = [*rng.integers(size, size=60), *range(size - 90, size, 7), whole.index(b"2010")]
    copies = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    copies += [(whole[:at] + bytes(512) + whole[at + 512 :])[:size] for at in places]
    copies += [whole[:-1], whole[: whole.rindex(b"\npremature-hier")], whole + b"\n", b""]
    for copy in copies:
        if copy != whole:
            saved.write_bytes(copy)
            with pytest.raises(ph.InputError, match=r"fit\.nc is damaged"):
                ph.load(saved)


def test_a_new_file_never_passes_for_one_without_a_seal(saved, tmp_path):
    with xr.open_datatree(saved) as tree:
        del tree.attrs["checksum"]
        tree.to_netcdf(tmp_path / "bare.nc", engine="h5netcdf")
    with pytest.raises(ph.InputError, match="checksum does not match"):
        ph.load(tmp_path / "bare.nc")
