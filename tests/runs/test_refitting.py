"""Fitting a finished run again, and what overlapping runs leave behind."""

import sys

from pytest import approx
from support import run, values

import benchrig
from benchrig import Simulation
from benchrig.runs.fitter import Fitter


def test_a_runs_devices_are_fitted_apart():
    simulation = Simulation("schottky-diode", ["keithley2400", "lakeshore336"], devices=2)
    done = run("jt", simulation, temperatures=[280, 310, 340], points=15, soak=60, analysis="none")
    true = {name: simulation.truth("transport", device=name)["barrier_height"] for name in "AB"}
    for settings in ({}, {"temperature": [280, 310, 340] * 2}):
        results = benchrig.fit("transport", done, settings=settings).results
        assert [result.device for result in results] == list("AAAABBBB")
        barriers = {r.device: values(r)["barrier_height"] for r in results if r.spans_curves}
        assert barriers == approx(true, abs=2e-3) and barriers["A"] > barriers["B"]
    assert benchrig.fit("diode", done.files[1]).to_json()["results"][0]["device"] == "B"


def test_overlapping_runs_restore_the_switch_interval():
    usual = sys.getswitchinterval()
    first, second = Fitter(print), Fitter(print)
    first.close()
    assert sys.getswitchinterval() < usual
    second.close()
    assert sys.getswitchinterval() == usual
