"""A netlist is data: what is kept of it, and what is refused. None of this needs ngspice."""

import pytest

from benchrig import InputError, Simulation
from benchrig.sim_instruments.spice.netlist import read_netlist

RESISTOR = "A resistor\nR1 a 0 1k\n"
REFUSED = {
    ".control\nshell touch ran\n.endc": "would run commands",
    "  .CoNtRoL\nshell touch ran\n.endc": "would run commands",
    ".end\n.control\nshell touch ran\n.endc": "would run commands",
    "*# shell touch ran": "would run commands",
    "* a comment\r*#shell touch ran": "would run commands",
    ".con\n+trol": "is not allowed",
    ".osdi model.osdi": "is not allowed",
    ".csparam x=1": "is not allowed",
    ".modelx y d": "is not allowed",
    "A1 a b source": "can load or run code",
    "N1 a 0 compiled": "can load or run code",
    '.model source filesource(file="data")': "not a built-in type",
    ".model junction numd": "not a built-in type",
    'V1 b 0 pwl file="data"': "is not allowed here",
    "R2 a 0 `touch ran`": "is not allowed here",
    "R2 a 0 1k\0.control": "is not allowed here",
    "!touch ran": "is not known",
}


def written(folder, text, name="specimen.cir"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(text.encode())
    return folder / name


@pytest.mark.parametrize("lines", REFUSED)
@pytest.mark.parametrize("called", ["", ".include parts/inner.inc", ".lib parts/inner.inc slow"])
def test_what_could_run_a_command_is_refused_wherever_it_stands(tmp_path, lines, called):
    inner = f".lib slow\n{lines}\n.endl\n" if ".lib" in called else lines
    written(tmp_path, inner, "parts/inner.inc")
    with pytest.raises(InputError, match=REFUSED[lines]) as refusal:
        read_netlist(written(tmp_path, RESISTOR + (called or lines)))
    assert ("inner.inc, line" if called else "specimen.cir, line") in str(refusal.value)


@pytest.mark.parametrize("title", ["*ng_script", ".control", "*# shell touch ran"])
def test_the_title_is_no_command_either(tmp_path, title):
    with pytest.raises(InputError, match="line 1"):
        read_netlist(written(tmp_path, f"{title}\nR1 a 0 1k\n"))


def test_only_the_circuit_is_kept(tmp_path):
    written(tmp_path, ".model nch nmos\n* its threshold\n+ vto=0.9 ; slow\n", "pdk/slow corner.mod")
    corners = '.lib fast\n.param x=1\n.endl\n.lib slow\n.inc "slow corner.mod"\n.endl slow\n'
    written(tmp_path, corners, "pdk/corners.lib")
    text = (
        "M0 is the title\n.lib pdk/corners.lib SLOW\n.options post editor=vi gmin=1e-14\n.temp 77\n"
        ".subckt pad in out\nR1 in inner 1\nR2 inner out 1\n.ends\nX1 D core pad\n"
        "M1 core g 0 0 nch w = 10µ l=1u\n.dc vd 0 1 0.1\n.print dc i(vd)\n.end\n"
    )
    netlist = read_netlist(written(tmp_path, text))
    assert netlist.cards[:2] == (".model nch nmos  vto=0.9", ".options gmin=1e-14")
    assert netlist.cards[-1] == "M1 core g 0 0 nch w = 10u l=1u"
    assert (netlist.nodes, netlist.kelvin) == (("d", "core", "g"), pytest.approx(350.15))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (RESISTOR + ".include specimen.cir", "without end"),
        (RESISTOR + ".include missing.inc", "no netlist file .*missing.inc"),
        (RESISTOR + ".include .", "no netlist file"),
        (RESISTOR + ".include", "needs a file's name"),
        (RESISTOR + ".lib specimen.cir typical", "no library section 'typical'"),
        ("R1 a 0 1k\n", "first line is a title"),
        ("", "no element"),
    ],
)
def test_a_broken_netlist_is_explained(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_netlist(written(tmp_path, text))


@pytest.mark.parametrize(
    ("connect", "complaint"),
    [
        ({}, "--connect smu=a"),
        ({"smu": "0"}, "every instrument's LO"),
        ({"smu": "c"}, "Choose from: a, b"),
        ({"smu": "a\n.control\nshell touch ran\n.endc"}, "Unknown node"),
        ({"smu": "a; shell touch ran"}, "Unknown node"),
    ],
)
def test_only_the_netlists_own_nodes_can_be_connected(tmp_path, connect, complaint):
    with pytest.raises(InputError, match=complaint):
        Simulation(written(tmp_path, RESISTOR + "R2 a b 1k"), connect=connect)


def test_without_ngspice_it_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="apt install ngspice"):
        Simulation(written(tmp_path, RESISTOR))
    assert Simulation("mosfet").circuit.operating("smu").current == 0
