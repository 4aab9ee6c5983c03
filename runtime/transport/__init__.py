"""How samples cross from one process to the next: LSL, backed by a journal."""
