"""Stores laid out as pandas' `to_hdf` lays them out. They are written here without PyTables."""

import pickle

import numpy as np
import pytest
from pytest import approx

import benchrig

h5py = pytest.importorskip("h5py")
VOLTS, MILLIAMPS, COUNTS = np.linspace(0.1, 0.6, 6), np.linspace(1.0, 6.0, 6), np.arange(6)


class Tripwire:
    def __reduce__(self):
        return open, ("unpickled", "w")


def pickled(value):
    return np.bytes_(pickle.dumps(value, protocol=0))


def write_fixed(group):
    group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=3)
    group["axis0"] = np.array([b"n", "I (µA)".encode(), b"note"])
    group["axis1"] = VOLTS
    group["axis1"].attrs["name"] = np.bytes_("V (V)")
    group["block0_items"] = np.array(["I (µA)".encode()])
    group["block0_values"] = 1e3 * MILLIAMPS[:, None]
    group["block1_items"], group["block1_values"] = np.array([b"n"]), COUNTS[:, None]
    group["block2_items"] = np.array([b"note"])
    text = group.create_dataset("block2_values", (1,), h5py.vlen_dtype(np.uint8))
    text[0] = np.frombuffer(pickle.dumps(Tripwire()), np.uint8)


def write_table(group):
    group.attrs.update(
        pandas_type=np.bytes_("frame_table"),
        info=pickled({"index": {"index_name": "V (V)"}, "other": Tripwire()}),
        non_index_axes=pickled([(1, ["n", "I (µA)", "note"])]),
    )
    fields = [("index", "f8"), ("values_block_0", "f8", (1,)), ("n", "i8"), ("note", "S4")]
    rows = np.zeros(6, fields)
    rows["index"], rows["values_block_0"], rows["n"] = VOLTS, 1e3 * MILLIAMPS[:, None], COUNTS
    group["table"] = rows
    names = {"values_block_0": "I (µA)", "n": "n", "note": "note"}
    group["table"].attrs.update({f"{key}_kind": pickled([name]) for key, name in names.items()})


@pytest.mark.parametrize("write", [write_fixed, write_table])
def test_a_frames_numbers_are_read_and_nothing_is_unpickled(write, tmp_path):
    with h5py.File("store.h5", "w") as file:
        write(file.create_group("sample/iv"))
    (frame,) = benchrig.read("store.h5")
    assert list(frame) == ["V", "n", "I"]
    assert frame.to_numpy() == approx(np.c_[VOLTS, COUNTS, 1e-3 * MILLIAMPS])
    assert frame.attrs["warnings"] == ["Left out what is no plain number: note."]
    assert not list(tmp_path.rglob("unpickled"))


def test_a_frame_with_two_rows_of_names_is_refused():
    with h5py.File("store.h5", "w") as file:
        write_fixed(file.create_group("iv"))
        file["iv"].attrs["axis0_variety"] = np.bytes_("multi")
    with pytest.raises(benchrig.InputError, match="one row of column names"):
        benchrig.read("store.h5")
