"""Small files with the quirks of each instrument's export."""

import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import diode_curve, values

import benchrig
from benchrig import readers

VOLTS, AMPS = diode_curve()


def rows(form, comma=False):
    text = "".join(
        form.format(n=n, v=v, i=i, ma=1e3 * i) + "\n"
        for n, (v, i) in enumerate(zip(VOLTS, AMPS, strict=True))
    )
    return text.replace(".", ",") if comma else text


def saved(text, name="data.txt", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


DIODES = {
    "mdm": (
        "BEGIN_HEADER\n ICCAP_INPUTS\n  va V A GROUND SMU1 0.1 LIN 1 0.2 0.9 36 0.02\n"
        " ICCAP_OUTPUTS\n  ia I A GROUND SMU1 B\n"
        ' ICCAP_VALUES\n  TEMP "21.85"\nEND_HEADER\nBEGIN_DB\n #va ia\n'
        + rows(" {v:.4f} {i:.6E}")
        + "END_DB\n"
    ),
    "easyexpert": (
        "SetupTitle, Forward\nDutParameter, Name, Temp\nDutParameter, Value, 21.85\n"
        "Dimension1, 36, 36\nDataName, V1, I1\n" + rows("DataValue, {v}, {i}")
    ),
    "2450 buffer": (
        "Style,Standard\nCapacity,100000\nTemperature,295 K\n"
        "Reading,Unit,Range Digits,Value,Unit,Output,Source Limit,Relative Time\n"
        + rows("{i},Amp DC,.1,{v},Volt DC,T,F,{n}.5")
    ),
    "kickstart": (
        '\tT = 295 K,\t\n\t.NPLC,\t1\n\n"Index","SMU-1 Voltage (V)","SMU-1 Current (A)"\n'
        + rows('"{n}","{v}","{i}"')
        + '\n"Min","0.2","1E-8"\n"Max","0.9","0.03"\n"StdDev","0.2","0.01"\n'
    ),
    "labview": (
        "LabVIEW Measurement\t\nDecimal_Separator\t,\nDescription\tTemp 295 K\n"
        "***End_of_Header***\t\n\nChannels\t2\t\nSamples\t36\t36\n"
        "Y_Unit_Label\tVolts\tAmps\nX0\t0,0E+0\t0,0E+0\n***End_of_Header***\nX_Value\tDev1\tDev2\tComment\n"
        + rows("\t{v:.6f}\t{i:.6E}", True)
    ),
    "spreadsheet": "Temperatur: 21,85 °C;;\n;;\nNr.;Spannung [V];Strom [mA]\n"
    + rows("{n};{v:.3f};{ma:.9f}", True)
    + ";;\n",
}


@pytest.mark.parametrize("kind", DIODES)
def test_each_format_gives_the_diode_and_its_temperature(kind):
    (result,) = benchrig.fit("diode", saved(DIODES[kind])).results
    assert (values(result)["ideality"], values(result)["series_resistance"]) == approx(
        (1.45, 8.2), rel=5e-3
    )
    assert (result.points, result.warnings) == (36, ())


def test_zplot():
    text = "ZPLOT2 ASCII\n  Data Points: 2\n  Freq(Hz)\tZ'(a)\tZ''(b)\nEnd Comments\n"
    text += "1.0E+03\t5.0E+01\t-2.0E+01\n1.0E+02\t6.0E+01\t-9.0E+00\n"
    (frame,) = benchrig.read(saved(text, "cell.z"))
    assert frame.to_numpy().tolist() == [[1000, 50, -20], [100, 60, -9]]


def test_curves_in_blocks_and_side_by_side():
    block = "V (V),I (A)\n" + rows("{v},{i}")
    stacked = benchrig.read(saved(f"T = 77 K\n{block}\nT = 150 K\n{block}"))
    beside = benchrig.read(saved("V (V),I_77K (A),I_150K (A)\n" + rows("{v},{i},{i}")))
    for frames in (stacked, beside):
        assert [(len(frame), frame.attrs["temperature"]) for frame in frames] == [
            (36, 77),
            (36, 150),
        ]


def test_numbered_column_groups_as_a_4200_writes_them():
    header = ",".join(f"DrainI({n}),DrainV({n})" for n in (1, 2, 3))
    assert [
        f.shape for f in benchrig.read(saved(header + "\n" + rows("{i},{v},{i},{v},{i},{v}")))
    ] == [(36, 2)] * 3


def test_a_file_without_a_header_needs_its_columns_named():
    name = saved(rows("{v} {ma}"), "diode_295K.dat")
    with pytest.raises(benchrig.InputError, match="--col voltage=1:___ --col current=2:___"):
        benchrig.fit("diode", name)
    (result,) = benchrig.fit("diode", name, columns={"voltage": "1:V", "current": "2:mA"}).results
    assert values(result)["series_resistance"] == approx(8.2, rel=0.01)


@pytest.mark.parametrize("encoding", ["cp1252", "gbk", "cp932", "cp850"])
def test_micro_survives_a_code_page(encoding):
    micro = "μ" if encoding in ("gbk", "cp932") else "µ"
    (frame,) = benchrig.read(saved(f"U (V);I ({micro}A)\n1;2\n2;4\n", encoding=encoding))
    assert frame["I"].tolist() == approx([2e-6, 4e-6])


def test_milli_and_mega_are_told_apart():
    (frame,) = benchrig.read(saved("a (mΩ),b (MΩ),c (mHz),d (MHz)\n1,1,1,1\n2,2,2,2\n"))
    assert frame.iloc[0].tolist() == approx([1e-3, 1e6, 1e-3, 1e6])


def test_a_pymeasure_file_is_never_imported_and_its_torn_line_is_no_number():
    Path("booby_trap.py").write_text("raise SystemExit", encoding="utf-8")
    (frame,) = benchrig.read(
        saved("#Procedure: <booby_trap.X>\n#Data:\nV (V),I (A)\n1,1e-05\n2,2e-05\n3,3e-0")
    )
    assert frame["I"].tolist() == [1e-5, 2e-5]
    assert "cut short" in frame.attrs["warnings"][0]
    assert "booby_trap" not in sys.modules


def test_a_long_file_keeps_every_row_and_its_sentinels():
    numbers = np.column_stack([np.arange(60_000) / 8, np.arange(60_000) / 4])
    numbers[30_000, 1] = 9.9e37
    np.savetxt("long.csv", numbers, "%.10g", ",", header="V (V),I (A)", comments="")
    (frame,) = benchrig.read("long.csv")
    assert frame["V"].tolist() == numbers[:, 0].tolist()
    assert frame["I"].isna().sum() == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), "neither text"),
        (b"PK\x03\x04junk", "workbook"),
        (b"V,I\n0,1,1,5\n0,2,2,5\n", "decimal mark"),
    ],
)
def test_what_cannot_be_read_says_why(content, message):
    Path("bad.csv").write_bytes(content)
    with pytest.raises(benchrig.InputError, match=message):
        benchrig.read("bad.csv")


def test_a_file_over_the_limit_is_refused_unread(monkeypatch):
    monkeypatch.setattr(readers, "MOST_BYTES", 100)
    with pytest.raises(benchrig.InputError, match="larger than the limit"):
        benchrig.read(saved(rows("{v},{i}")))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Напряжение, В;Ток, мА\n" + "".join(f"{n},0;{2 * n},0\n" for n in range(9)), "cp1251"),
        ("V (V),I (A)\n" + "".join(f"{n},{2000 * n}u\n" for n in range(9)), "ascii"),
        ("V (V),0,1,2,3,4,5,6,7,8\nI (mA),0,2,4,6,8,10,12,14,16\n", "ascii"),
    ],
    ids=["cyrillic units", "bare prefixes", "along rows"],
)
def test_rarer_ways_to_write_a_sweep(text, encoding):
    Path("sweep.csv").write_text(text, encoding=encoding)
    (frame,) = benchrig.read("sweep.csv")
    assert list(frame.attrs["units"].values()) == ["V", "A"]
    assert frame.iloc[-1].tolist() == approx([8, 0.016])
