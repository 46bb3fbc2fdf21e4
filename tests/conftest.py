import os

from hypothesis import settings

# The tests read a command's output as UTF-8, which a pipe on Windows is not unless asked.
os.environ.setdefault("PYTHONIOENCODING", "utf-8")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
