import os
from pathlib import Path

from hypothesis import settings

# LSL broadcasts by default. This keeps the tests, and every program that they start, on this machine.
os.environ["LSLAPICFG"] = str(Path(__file__).parent / "support" / "loopback.cfg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
