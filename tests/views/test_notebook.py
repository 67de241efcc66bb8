import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from support import diode_curve, fit_iv

import benchrig


@pytest.fixture(scope="module")
def stored_run(tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("notebook") / "run", {"temperatures": "260,290,320"}
    options = {"sample": "<W7>", "yes": True, "report": False}
    benchrig.run("jt", sim="schottky-diode", settings=settings, out=folder, **options)
    return benchrig.load(folder)


@pytest.fixture(autouse=True)
def without_a_screen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_results_and_runs_show_as_tables(stored_run):
    shown = replace(fit_iv("diode", *diode_curve()), source="<script>")._repr_html_()
    assert all(text in shown for text in ("<table", "Ideality factor", "1.45", "&lt;script&gt;"))
    assert all(text in stored_run._repr_html_() for text in ("&lt;W7&gt;", "Barrier height"))


def test_a_plot_can_be_restyled_and_saved():
    volts, amps = diode_curve()
    result = fit_iv("diode", volts, amps)
    figure = result.plot()
    assert np.array_equal(figure.axes[0].lines[0].get_xydata(), np.c_[volts, amps])
    figure.axes[0].set_title("Mine")
    figure.savefig(io.BytesIO(), format="pdf")
    with pytest.raises(benchrig.InputError, match="1, Local ideality"):
        result.plot(5)


def test_a_stored_result_is_fitted_again_for_its_plot(stored_run):
    assert stored_run.results[-1].plot("Arrhenius plot").axes[0].get_xlabel() == "1000/T (1/K)"


def test_a_run_becomes_a_dataset_that_netcdf_keeps(stored_run):
    xarray = pytest.importorskip("xarray")
    data = stored_run.to_xarray()
    assert list(data.target_temperature) == [260, 290, 320]
    assert (data.current.units, data.voltage.units, data.sample) == ("A", "V", "<W7>")
    (frame,) = stored_run.frames().values()
    assert np.array_equal(data.current.values.ravel(), frame["Current"])
    data.to_netcdf("run.nc")
    xarray.testing.assert_identical(xarray.load_dataset("run.nc"), data)
