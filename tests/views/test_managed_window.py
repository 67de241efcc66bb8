"""Our procedures in PyMeasure's own window."""

import pytest
from support import until

pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)

from PySide6 import QtWidgets  # isort: skip  (first, so that pyqtgraph takes this Qt)
from pymeasure.display.widgets import InputsWidget
from pymeasure.display.windows import ManagedWindow

from benchrig import InputError, Simulation, registry
from benchrig.procedures import IV


@pytest.fixture
def application():
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


@pytest.mark.parametrize("name", registry.names("procedure"))
def test_every_input_has_a_field_that_gives_its_default_back(application, name):
    procedure = registry.lookup("procedure", name)
    fields = InputsWidget(procedure, list(procedure.inputs()))
    assert fields.get_procedure().parameter_values() == procedure().parameter_values()


def test_a_change_of_source_is_refused_since_the_fields_are_in_volts(application):
    fields = InputsWidget(IV, ["source", "stop"])
    fields.source.setText("current")
    with pytest.raises(InputError, match="when the procedure is made"):
        fields.get_procedure()


def test_a_sweep_runs_from_the_managed_window(application, tmp_path):
    simulation = Simulation("mosfet")

    class Window(ManagedWindow):
        def make_procedure(self):
            procedure = super().make_procedure()
            procedure.bench = simulation.bench()
            procedure.check()
            return procedure

    inputs = ["start", "stop", "points", "hold"]
    window = Window(
        IV, inputs=inputs, displays=["stop"], x_axis="Voltage (V)", y_axis="Current (A)"
    )
    window.directory = str(tmp_path)
    for name, text in {"stop": "400 mV", "points": "5", "hold": "gate:2V"}.items():
        getattr(window.inputs, name).setText(text)
    window.queue()
    until(lambda: not window.manager.is_running(), meanwhile=application.processEvents)
    data = window.manager.experiments[0].results.data
    window.close()
    assert (len(data), data["Set voltage (V)"].max()) == (5, 0.4)
    assert set(data["Set gate voltage (V)"]) == {2}
    assert not simulation.outputs_on()
