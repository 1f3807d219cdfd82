import pytest
from hypothesis import given
from hypothesis import strategies as st

from ampgrid import InputError
from ampgrid.grid import mesh


@pytest.mark.parametrize(
    ("code", "lat", "lon"),
    [  # Centres that J-SHIS gives for these cells.
        (5238337032, 34.98021, 138.37969),
        (5033247212, 33.55937, 133.52969),
        (5235042033, 34.69062, 135.50156),
    ],
)
def test_published_centres(code, lat, lon):
    row, col, span, valid = mesh.decode(code)
    assert valid
    assert mesh.centre(row, col, span) == pytest.approx((lon, lat), abs=1e-5)
    assert mesh.encode(*mesh.cell_of(lon, lat)) == code


@given(st.integers(9600, 22079), st.integers(7040, 17279), st.sampled_from([8, 9, 10]))
def test_codes_round_trip(row, col, digits):
    code = mesh.encode(row, col, digits)
    found_row, found_col, span, valid = mesh.decode(code)
    assert valid
    assert len(str(code)) == digits
    assert (found_row, found_col) == (row - row % span, col - col % span)


@given(st.integers(9600, 22079), st.integers(7040, 17279))
def test_a_cell_owns_its_south_western_corner(row, col):
    assert mesh.cell_of(100 + col / 320, row / 480) == (row, col)


def test_quadrants_run_sw_se_nw_ne():
    rows, cols, _, _ = mesh.decode([533946061, 533946062, 533946063, 533946064])
    assert (rows - rows[0]).tolist() == [0, 0, 2, 2]
    assert (cols - cols[0]).tolist() == [0, 2, 0, 2]


@pytest.mark.parametrize(
    "code",
    [53398606, 53394806, 533946060, 5339460615, 533946, 53394606111, 10394606, -1],
)
def test_impossible_codes_alias_no_cell(code):
    assert not mesh.decode(code)[3]


def test_foreign_points_get_no_code():
    with pytest.raises(InputError):
        mesh.encode(*mesh.cell_of(172.6, -43.5))
