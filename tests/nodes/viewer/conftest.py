import pytest

try:
    from PySide6.QtWidgets import QApplication
except ImportError:  # Qt's system libraries are missing
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="session")
def qt():
    from lslgraph.nodes.viewer import theme

    application = QApplication.instance() or QApplication(["test", "-platform", "offscreen"])
    theme.apply(application)
    return application
