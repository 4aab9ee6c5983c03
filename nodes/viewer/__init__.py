"""The experimenter's window. Only viewer.py and display.py can be imported without Qt."""
