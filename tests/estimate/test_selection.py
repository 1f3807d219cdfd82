"""The tally of records removed by each rule."""

import numpy as np
import pandas as pd
import pytest

from ampgrid.errors import InputError
from ampgrid.estimate.selection import Selection


def records(*pairs):
    return pd.DataFrame([tuple(pair) for pair in pairs], columns=["event", "station"])


def test_a_record_counts_under_the_first_rule_that_it_fails():
    selection = Selection(
        pd.DataFrame({"mw": [3, 4, 6, 7, np.nan], "depth": [99, 99, 5, 5, 5]})
    )
    selection.limit("mw", "Mw", minimum=4, maximum=6)
    selection.limit("depth", "depth", maximum=30, unit="km")
    estimate = selection.estimate(selection.rows)
    assert estimate.removed == {"Mw under 4": 1, "Mw over 6": 1, "depth over 30 km": 1}
    assert (estimate.n_read, estimate.n_used, len(estimate.table)) == (5, 2, 2)


def test_minimum_counts_repeat_until_all_hold():
    # Losing station D leaves event 3 short, and losing that leaves station C short.
    selection = Selection(records("1A", "1B", "2A", "2B", "2C", "3C", "3D"))
    selection.at_least(event=2, station=2)
    assert (selection.rows.event + selection.rows.station).tolist() == [
        "1A",
        "1B",
        "2A",
        "2B",
    ]
    assert sum(selection.removed.values()) == 3


def test_a_limit_of_nan_is_refused():
    with pytest.raises(InputError, match="limit on Mw is nan"):
        Selection(pd.DataFrame({"mw": [5]})).limit("mw", "Mw", maximum=np.nan)


def test_an_empty_selection_stops_with_the_tally():
    selection = Selection(records("1A", "1B"))
    selection.at_least(station=5, event=2)
    with pytest.raises(InputError, match="station with under 5 records: 2"):
        selection.require_some()
