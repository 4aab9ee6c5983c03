"""A control for each kind of parameter. runtime/graph/description.py says how a node declares one."""

import json
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QGridLayout, QLineEdit, QPushButton, QSpinBox, QWidget

from .. import theme

CHOICES_IN_A_ROW = 4
TOGGLE_STYLE = f"""
QPushButton {{background: {theme.LINE}; border: none; border-radius: 3px; padding: 4px 2px}}
QPushButton:checked {{background: {theme.ACCENT}; color: {theme.BACKGROUND}}}
QPushButton:checked:disabled {{background: {theme.FAINT}}}
"""


class Editor(QWidget):
    edited = Signal(str)
    """The new value, as it would be written in a graph."""

    def __init__(self) -> None:
        super().__init__()
        self.grid = QGridLayout(self)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setSpacing(3)

    def show_value(self, value: Any) -> None:
        raise NotImplementedError


class Choices(Editor):
    """Buttons, of which one is down or, for a list, any number."""

    def __init__(self, rows: list[list[Any]], is_list: bool) -> None:
        super().__init__()
        self._is_list = is_list
        self._value: Any = []
        self.buttons: dict[Any, QPushButton] = {}
        self.setStyleSheet(TOGGLE_STYLE)
        for row, choices in enumerate(rows):
            for column, choice in enumerate(choices):
                text = ("on" if choice else "off") if isinstance(choice, bool) else str(choice)
                button = self.buttons[choice] = QPushButton(text.replace("&", "&&"))
                button.setCheckable(True)
                button.clicked.connect(lambda _=False, choice=choice: self._choose(choice))
                self.grid.addWidget(button, row, column)

    def _choose(self, choice: Any) -> None:
        if not self._is_list:
            value = choice
        elif choice in self._value:
            value = [each for each in self._value if each != choice]
        else:
            value = [*self._value, choice]
        self.show_value(value)
        self.edited.emit(json.dumps(value, ensure_ascii=False))

    def show_value(self, value: Any) -> None:
        self._value = [value]
        if self._is_list and value is not None:
            # A graph may give one item for a list, and a number for a label.
            self._value = [str(each) for each in (value if isinstance(value, list) else [value])]
        elif self._is_list:
            self._value = []
        for choice, button in self.buttons.items():
            button.setChecked(choice in self._value)


class _SpinBox(QSpinBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the panel must not reconfigure an instrument


class Numbers(Editor):
    def __init__(self, names: list[str], schemas: list[dict[str, Any]]) -> None:
        super().__init__()
        self.boxes = [_SpinBox() for _ in names]
        for column, (box, name, schema) in enumerate(zip(self.boxes, names, schemas, strict=False)):
            box.setPrefix(f"{name} ")
            box.setRange(schema.get("minimum", -(2**31)), schema.get("maximum", 2**31 - 1))
            box.setKeyboardTracking(False)
            box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            box.valueChanged.connect(self._on_changed)
            self.grid.addWidget(box, 0, column)

    def _on_changed(self) -> None:
        self.edited.emit(json.dumps([box.value() for box in self.boxes]))

    def show_value(self, value: Any) -> None:
        self.blockSignals(True)
        for box, number in zip(self.boxes, value, strict=False):
            box.setValue(number)
        self.blockSignals(False)


class Text(Editor):
    def __init__(self) -> None:
        super().__init__()
        self.line = QLineEdit()
        self.line.setPlaceholderText("default")
        self.line.returnPressed.connect(lambda: self.edited.emit(self.line.text().strip() or "null"))
        self.grid.addWidget(self.line)

    def show_value(self, value: Any) -> None:
        self.line.setText("" if value is None else json.dumps(value, ensure_ascii=False))


def make_editor(schema: dict[str, Any], input_labels: list[str]) -> Editor:
    match schema:
        case {"control": {"kind": "matrix", "rows": rows}}:
            return Choices(rows, is_list=True)
        case {"control": {"kind": "input_channels"} as control} if input_labels:
            if control.get("without_band"):
                input_labels = [label.rpartition(" ")[0] or label for label in input_labels]
            return Choices(_in_rows(list(dict.fromkeys(input_labels))), is_list=True)
        case {"control": {"kind": "numbers", "names": names}, "prefixItems": items}:
            return Numbers(names, items)
        case {"enum": choices}:
            return Choices(_in_rows(choices), is_list=False)
        case {"type": "boolean"}:
            return Choices([[False, True]], is_list=False)
        case {"type": "integer", "minimum": low, "maximum": high} if high - low < CHOICES_IN_A_ROW:
            return Choices([list(range(low, high + 1))], is_list=False)
    return Text()


def _in_rows(choices: list[Any]) -> list[list[Any]]:
    return [choices[first : first + CHOICES_IN_A_ROW] for first in range(0, len(choices), CHOICES_IN_A_ROW)]
