import os

from hypothesis import settings

# Tests run side by side, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each Python that a test starts would compile its imports anew.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The workflow's slow tests go first, so that no core is left to finish one alone."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
