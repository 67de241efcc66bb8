import pytest
from support import until


@pytest.fixture
def window():
    from PySide6 import QtWidgets

    from benchrig.views.gui import Window

    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    window = Window()
    window.resize(1366, 768)
    window.show()
    window.spin = lambda condition: until(condition, meanwhile=application.processEvents)
    yield window
    window.close()
    window.spin(lambda: not window.isVisible())
    window.deleteLater()
    application.processEvents()
