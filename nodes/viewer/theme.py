"""The window's colours. Those that tell things apart also differ for colour-blind eyes."""

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

BACKGROUND, PANEL, LINE = "#12161c", "#1b212a", "#2e3744"
TEXT, FAINT = "#dfe5ec", "#8b97a6"
ACCENT, GOOD, WARNING, DANGER = "#56b4e9", "#3fbf8f", "#f0b429", "#ef5350"
SERIES = ("#56b4e9", "#e69f00", "#3fbf8f", "#cc79a7", "#f0e442", "#9d8cff", "#ff7f50", "#b8c4d0")


def apply(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette, role = QPalette(QColor(PANEL)), QPalette.ColorRole
    for roles, colour in [
        ((role.Window, role.AlternateBase, role.ToolTipBase), PANEL),
        ((role.Base, role.HighlightedText), BACKGROUND),
        ((role.Button, role.Mid), LINE),
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), TEXT),
        ((role.PlaceholderText,), FAINT),
        ((role.Highlight,), ACCENT),
    ]:
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(FAINT))
    application.setPalette(palette)
