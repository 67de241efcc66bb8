from pathlib import Path

import pytest

from benchrig import InputError
from benchrig.bench.config import read_bench

GOOD = """[instruments.smu]
model = "keithley2400"
resource = "GPIB::24"
[limits]
current = "500 µA"
"""


def bench_file(text, encoding="utf-8"):
    Path("bench.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return read_bench(Path("bench.toml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(encoding):
    spec = bench_file(GOOD, encoding)
    assert (spec.limits.current, spec.limits.voltage) == (5e-4, 20)
    assert spec.instruments[0].address.resource == "GPIB0::24::INSTR"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("keithley", "keithly", "Did you mean 'keithley2400'"),
        ("current", "curent", "Did you mean 'current'"),
        ("[limits]", "[limit]", "Did you mean 'limits'"),
        ("model", "modle", "Did you mean 'model'"),
        ("GPIB::24", "24", "not a VISA resource"),
        ('"500 µA"', "nan", "finite"),
        ('"500 µA"', "500 µA", "not valid TOML"),
        ("[instruments.smu]", "format = 2\n[instruments.smu]", "Upgrade"),
        ("[instruments.smu]", 'visa_library = "@os"\n[instruments.smu]', "visa_library"),
        (
            "[limits]",
            '[instruments.b]\nmodel = "e4980a"\nresource = "GPIB0::24::INSTR"\n[limits]',
            "both at",
        ),
    ],
)
def test_errors_name_the_file_the_key_and_the_nearest_spelling(old, new, message):
    with pytest.raises(InputError, match=rf"bench\.toml.*{message}"):
        bench_file(GOOD.replace(old, new))
