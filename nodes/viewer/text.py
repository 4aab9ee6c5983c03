"""Shows text as text: left alone, Qt guesses that some of it is HTML."""

import html

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel


def plain_label(text: str = "", style: str = "", wrap: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setStyleSheet(style)
    label.setWordWrap(wrap)
    return label


def tooltip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" if text else ""


def clock(seconds: float) -> str:
    minutes, second = divmod(max(int(seconds), 0), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
