import numpy as np
import pytest

from ampgrid.errors import InputError
from ampgrid.estimate.wsr import estimate_wsr


def test_known_ratios_are_recovered_with_honest_errors(synthetic):
    truth, rng = synthetic(), np.random.default_rng(1)
    spectra = truth.spectra
    ratio = truth.sites.reindex(
        spectra.set_index(["station", "frequency_hz"]).index
    ).to_numpy()
    whole = spectra["amplitude"] * ratio * 10 ** rng.normal(0, 0.2, len(spectra))
    spectra["whole_amplitude"] = whole.mask(rng.random(len(spectra)) < 0.2)
    table = estimate_wsr(spectra).table
    error = truth.error_log10(table, "wsr").to_numpy()
    assert abs(error.mean()) < 0.01  # An arithmetic mean would be 0.046 high.
    assert error.std() < 0.05
    assert (error / table["sigma_log10"]).std() == pytest.approx(1, abs=0.1)
    assert table["n_records"].sum() == spectra["whole_amplitude"].count()


def test_the_whole_record_is_needed(synthetic):
    with pytest.raises(InputError, match="whole_amplitude"):
        estimate_wsr(synthetic().spectra)
