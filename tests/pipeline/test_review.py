import warnings

import numpy as np

import famc
from famc.core.errors import Caution
from famc.pipeline import scoring
from famc.pipeline.batch import Results
from famc.pipeline.batch_file import write_batch
from famc.pipeline.gather import Entry
from famc.pipeline.review import SummaryReview


def test_cautions_are_stored_and_counted_by_their_kind(monkeypatch, tmp_path):
    link = famc.Link(memory=0)
    slots = famc.Slots(np.array([0.3]), np.zeros(1), 0.0, 0.0)
    details = iter(["at first: 1 s", "later: 2 s"])

    def cautious_rates(*arguments):
        warnings.warn(Caution("a kind: with a colon", next(details)), stacklevel=1)
        return famc.error_rates(*arguments)

    monkeypatch.setattr(scoring, "error_rates", cautious_rates)
    review = SummaryReview()
    for method in ("mrp", "constant"):
        keys = np.ones((1, 2), np.uint64)
        path = tmp_path / f"{method}.parquet"
        write_batch(path, [(keys, [scoring._rate_columns(link, slots)])])
        [row] = Results([path]).at(keys)
        review.see(Entry({"method": method, "model": "exact"}, {"prior_one": 0.5}, row))
    [notice] = review.notices("sweep a")
    assert str(notice) == "sweep a: at 2 of 2 points, a kind: with a colon: at first: 1 s. That is at mrp, exact."
