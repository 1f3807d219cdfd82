"""One place and one value for each station."""

import numpy as np
import pandas as pd
import pytest

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.estimate.station_means import geometric_means, station_places


def test_a_station_that_moved_stands_where_it_mostly_was():
    records = pd.DataFrame({"station": "A", "lon": [140, 140.02, 140.02], "lat": 36})
    with pytest.warns(AmpgridWarning, match=r"A \(1.8 km\)"):
        assert station_places(records)["lon"].tolist() == [140.02]
    with pytest.raises(InputError, match="own name"):
        station_places(records.assign(lon=[140, 140, 141]))


def test_records_that_agree_by_chance_do_not_claim_a_tiny_error():
    records = pd.DataFrame(
        {"station": list("AABBBB"), "log_ratio": [1, 1, -0.2, 0.2, -0.2, 0.2]}
    )
    means = geometric_means(records.assign(lon=140, lat=36))
    assert means["amplification"].tolist() == pytest.approx([10, 1])
    pooled = 0.16 / 4
    assert means["sigma_log10"][0] == pytest.approx(np.sqrt(5 * pooled / 6 / 2))
