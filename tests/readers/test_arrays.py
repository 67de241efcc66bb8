"""Packed files, JSON, MATLAB, NumPy, HDF5 and netCDF, as their usual writers make them."""

import bz2
import gzip
import json
import lzma
import pickle
import sys
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy.io import savemat
from support import diode_curve, values, write_iv

import benchrig
from benchrig import readers
from benchrig.models.junction import diode_current

VOLTS, AMPS = diode_curve()
V, MA = VOLTS.tolist(), (1e3 * AMPS).tolist()
FRAME = pd.DataFrame({"V (V)": V, "I (mA)": MA})
POINTS = [{"voltage_V": v, "current_mA": i} for v, i in zip(V, MA, strict=True)]
ROWS = FRAME.to_numpy().tolist()
DATASET = xr.Dataset(
    {"smu_curr": ("smu_volt", MA, {"units": "mA"})},
    {"smu_volt": ("smu_volt", V, {"units": "V"}), "T": ((), 295.0, {"units": "K"})},
)


def assert_is_the_diode(name, **options):
    (result,) = benchrig.fit("diode", name, **options).results
    found = values(result)["ideality"], values(result)["series_resistance"]
    assert found == approx((1.45, 8.2), rel=5e-3)
    assert (result.points, result.warnings) == (36, ())


DOCUMENTS = {
    "arrays": {"V (V)": V, "I (mA)": MA},
    "numbers as text": {"V (V)": [*map(str, V)], "I (mA)": [*map(str, MA)]},
    "units apart": {"units": {"V": "V", "I": "mA"}, "data": {"V": V, "I": MA}},
    "units beside": {"voltage": V, "voltage_unit": "V", "current": MA, "current_unit": "mA"},
    "wrapped": {"V": {"unit": "V", "values": V}, "I": {"unit": "mA", "values": MA}},
    "listed": [{"name": "U", "unit": "V", "data": V}, {"name": "I", "unit": "mA", "data": MA}],
    "records": POINTS,
    "nested records": {"run": {"points": [{"n": n, "smu": p} for n, p in enumerate(POINTS)]}},
    "rows": [list(FRAME), *ROWS],
    "rows and units": {"columns": ["V", "I"], "units": ["V", "mA"], "rows": ROWS},
    "xarray": DATASET.to_dict(),
    **{
        f"pandas {orient}": json.loads(FRAME.to_json(orient=orient, double_precision=15))
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_json(kind):
    Path("d_295K.json").write_text(json.dumps(DOCUMENTS[kind], indent=1), encoding="utf-8")
    assert_is_the_diode("d_295K.json")


def test_json_lines_with_settings_first_and_a_torn_end():
    lines = [{"temperature_C": 21.85, "area_mm2": 2}, *POINTS]
    Path("d.jsonl").write_text("\n".join(map(json.dumps, lines)) + '\n{"volt', encoding="utf-8")
    (frame,) = benchrig.read("d.jsonl")
    assert (len(frame), frame.attrs["temperature"], frame.attrs["area"]) == approx((36, 295, 0.02))
    assert "cut short" in frame.attrs["warnings"][0]


def test_each_branch_is_a_curve_with_its_own_conditions():
    sweeps = [{"name": n, "T_K": t, "V": V, "I": MA} for n, t in (("a", 77), ("b", 150))]
    Path("d.json").write_text(json.dumps({"sweeps": sweeps}), encoding="utf-8")
    found = [(f.attrs["label"], f.attrs["temperature"]) for f in benchrig.read("d.json")]
    assert found == [("a", 77), ("b", 150)]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_packed_file_reads_as_its_content(module):
    Path("d_295K.csv.gz").write_bytes(module.compress(Path(write_iv("plain")).read_bytes()))
    assert_is_the_diode("d_295K.csv.gz")


@pytest.mark.parametrize(
    "content",
    [
        {"V_V": VOLTS, "I_mA": MA, "T_K": 295},
        {"iv": {"V_V": VOLTS[:, None], "I_mA": MA, "temperature": "295 K"}},
        {"data": ROWS, "colheaders": np.array(list(FRAME), dtype=object), "T_K": 295},
    ],
    ids=["vectors", "struct", "matrix"],
)
@pytest.mark.parametrize("packed", [False, True])
def test_matlab(content, packed):
    savemat("d.mat", content, do_compression=packed)
    assert_is_the_diode("d.mat")


def test_matlab_7_3_is_hdf5_behind_a_header():
    with h5py.File("d.mat", "w", userblock_size=512) as file:
        file["V_V"], file["I_mA"], file["T_K"] = [V], [MA], [[295.0]]
    with Path("d.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_is_the_diode("d.mat")


def test_numpy():
    np.savez_compressed("d.npz", V_V=VOLTS, I_mA=MA, T_K=295)
    assert_is_the_diode("d.npz")
    np.save("d_295K.npy", FRAME.to_records(index=False))
    assert_is_the_diode("d_295K.npy")


def test_a_complex_array_is_an_impedance():
    hertz = np.geomspace(10, 1e6, 40)
    np.savez("z.npz", freq=hertz, Z=25 + 1 / (1 / 4000 + 2j * np.pi * hertz * 3e-8))
    (result,) = benchrig.fit("impedance", "z.npz").results
    assert values(result)["capacitance"] == approx(3e-8, rel=1e-3)


def test_matrices_are_tables_or_families_as_their_numbers_say():
    np.savez("tables.npz", dark=ROWS, light=ROWS)
    assert [(f.attrs["label"], f.shape) for f in benchrig.read("tables.npz")] == [
        ("dark", (36, 2)),
        ("light", (36, 2)),
    ]
    np.savez("family_295K.npz", V_V=[V, V], I_A=[AMPS, 2 * AMPS])
    results = benchrig.fit("diode", "family_295K.npz").results
    assert [values(r)["series_resistance"] for r in results] == approx([8.2, 4.1], rel=0.01)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_nothing_is_unpickled():
    np.savez("mixed.npz", V=VOLTS, I=AMPS, extra=np.array([Trap()]))
    assert "never unpickled" in benchrig.read("mixed.npz")[0].attrs["warnings"][0]
    np.save("objects.npy", np.array([Trap()]))
    Path("plain.dat").write_bytes(pickle.dumps(Trap()))
    for name in ("objects.npy", "plain.dat"):
        with pytest.raises(benchrig.InputError, match="never"):
            benchrig.read(name)
    assert not Path("sprung").exists()


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_xarray(engine):
    DATASET.to_netcdf("d.nc", engine=engine)
    assert_is_the_diode("d.nc")


@pytest.mark.parametrize("layout", ["grid", "transposed", "gathered"])
def test_a_sweep_at_each_temperature(layout):
    kelvins = [250.0, 275.0, 300.0]
    amps = [diode_current(VOLTS, 1e-10, 1.45, kelvin, 8.2) for kelvin in kelvins]
    grid = xr.Dataset(
        {"curr": (("ls", "volt"), amps, {"units": "A"})},
        {"volt": ("volt", V, {"units": "V"}), "ls": ("ls", kelvins, {"units": "K"})},
    )
    if layout == "gathered":  # as QCoDeS exports points that lie on no grid
        grid["curr"] = "multi_index", np.ravel(amps), {"units": "A"}
        grid["multi_index"] = "multi_index", np.arange(108), {"compress": "ls volt"}
    (grid.transpose("volt", "ls") if layout == "transposed" else grid).to_netcdf("d.nc")
    results = benchrig.fit("diode", "d.nc").results
    assert [r.conditions["temperature"] for r in results] == kelvins
    assert [values(r)["ideality"] for r in results] == approx([1.45] * 3, rel=1e-3)


def test_hdf5_groups_and_nothing_from_another_file():
    Path("secret").write_bytes(VOLTS.tobytes())
    with h5py.File("d.h5", "w") as file:
        file.attrs["temperature"] = "295 K"
        group = file.create_group("sweep")
        group["V_V"], group["I"], group["loop"] = VOLTS, MA, file["/"]
        group["I"].attrs["units"] = "mA"
        group["link"] = h5py.ExternalLink("other.h5", "/")
        group.create_dataset("outside", (36,), "f8", external=[("secret", 0, 288)])
    assert sorted(benchrig.read("d.h5")[0]) == ["I", "V_V"]
    assert_is_the_diode("d.h5")


def test_without_h5py_the_message_names_the_extra(monkeypatch):
    DATASET.to_netcdf("d.nc", engine="h5netcdf")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(benchrig.InputError, match=r"\[hdf5\]"):
        benchrig.read("d.nc")


def test_the_size_limit_holds_after_unpacking(monkeypatch):
    zeros = np.zeros(200_000)
    Path("big.gz").write_bytes(gzip.compress(b"0,0\n" * 400_000))
    np.savez_compressed("big.npz", V=zeros)
    savemat("big.mat", {"V": zeros}, do_compression=True)
    with h5py.File("big.h5", "w") as file:
        file.create_dataset("V", (10**12,), "f8", chunks=(10,))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save("big.xlsx")
    monkeypatch.setattr(readers, "MOST_BYTES", 1 << 20)
    for name in ("big.gz", "big.npz", "big.mat", "big.h5", "big.xlsx"):
        with pytest.raises(benchrig.InputError, match="unpacks to more than the limit of 1 MiB"):
            benchrig.read(name)


def test_a_folder_gives_its_sweeps_and_not_its_settings_or_copies():
    Path("in").mkdir()
    write_iv("in/a.csv")
    for name, content in (("a", POINTS), ("b", POINTS), ("settings", {"nplc": 1})):
        Path(f"in/{name}.json").write_text(json.dumps(content), encoding="utf-8")
    batch = benchrig.fit("diode", "in")
    assert ([r.source for r in batch.results], batch.failures) == (["a.csv", "b.json"], {})
