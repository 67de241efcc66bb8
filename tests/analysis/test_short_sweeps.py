"""A sweep that covers too little of its curve gives no confident wrong value."""

import pytest
from pytest import approx
from support import run, values

from benchrig import Simulation


def doubts_about(result, name):
    return [
        each.code for each in result.remarks if each.level == "warning" and name in each.concerns
    ]


@pytest.mark.parametrize("stop", [300, 1e3, 8e3])
def test_a_spectrum_that_ends_before_the_top_of_its_arc_has_no_series_resistance(stop):
    (result,) = run("cf", "bardeen-rectifier", stop=stop, points=30).results
    assert "series_resistance" not in result.standard
    found = result.parameters["series_resistance"]
    assert found.value is None or found.value == approx(50, abs=3 * found.uncertainty)


def test_until_goes_on_to_where_the_series_resistance_shows():
    done = run("cf", "bardeen-rectifier", until="series_resistance:0.5%", points=80)
    assert values(done.results[0])["series_resistance"] == approx(50, rel=0.03)


def test_a_conductance_that_still_falls_has_no_knee():
    (result,) = run("gv", "brown-channel", stop=0.78, points=80).results
    assert "pinch_off_voltage" not in result.standard
    assert values(result)["pinch_off_voltage"] == approx(2.2, rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_mobility_from_the_last_tenth_of_the_channel_is_right_or_doubted(seed):
    simulation = Simulation("brown-channel", seed=seed)
    (result,) = run("gv", simulation, start=2.01, stop=4, points=100).results
    mobility = result.parameters["mobility"]
    is_right = mobility.value is None or abs(mobility.value - 670) < 4 * mobility.uncertainty
    assert is_right or "starts-late" in doubts_about(result, "mobility")


def test_the_reverse_half_of_a_point_contact_is_doubted():
    (result,) = run("iv", "cutler-contact", analysis="point-contact", stop=-0.02, points=32).results
    assert "one-polarity" in doubts_about(result, "intersurface_fraction")
