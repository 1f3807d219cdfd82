"""Each way of saving one table gives the clean file's values."""

import gzip
import io
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pytest

from ampgrid import AmpgridWarning
from ampgrid.tables import (
    LAT,
    LON,
    MESHCODE,
    Q0,
    STATION,
    VS,
    read_chunks,
    read_table,
    write_table,
)

COLUMNS = [STATION, LON, LAT, VS, MESHCODE]
CLEAN = (
    "station,lon,lat,vs_m_s,meshcode\n"
    "0012,139.75,35.5,1850,5339460611\n"
    "NA,-70.125,-33.25,350.5,53394610\n"
)
EXPECTED = {
    "station": ["0012", "NA"],
    "lon": [139.75, -70.125],
    "lat": [35.5, -33.25],
    "vs_m_s": [1850, 350.5],
    "meshcode": [5339460611, 53394610],
}
WIDE = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}
BODY = CLEAN.split("\n", 1)[1]

TEXTS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tab": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolon": CLEAN.replace(",", ";"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal comma": "".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(",")) + "\n"
        for line in CLEAN.splitlines()
    ),
    "thousands": CLEAN.replace("1850", '"1,850"'),
    "thousands and decimal comma": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1850", "1.850,0"),
    "full width": CLEAN.translate(WIDE),
    "unicode minus": CLEAN.replace("-", "−"),
    "title": "Stations with lon and lat,,,,\n,,,,\n" + CLEAN,
    "comments": "# station lon lat vs_m_s meshcode\n" + CLEAN + "# end\n",
    "header in a comment": "# VER. = 1.0\n# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "spellings": "Station Code, Longitude (°),LATITUDE,Vs (m/s),Mesh_Code\n" + BODY,
    "japanese headers": "観測点,経度,緯度,S波速度（m/s）,メッシュコード\n" + BODY,
    "extra columns": "".join(f"x,{line},y\n" for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "note on two lines": CLEAN.replace("meshcode", "meshcode,note").replace(
        "0611", '0611,"two\nlines"'
    ),
    "repeated header": CLEAN.replace("NA,", CLEAN.splitlines()[0] + "\nNA,"),
    "float codes": CLEAN.replace("5339460611", "5.339460611E+09").replace(
        "53394610", "53394610.0"
    ),
    "formula for text": CLEAN.replace("0012", '"=""0012"""'),
}


def values(source):
    return read_table(source, COLUMNS).frame.to_dict("list")


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(tmp_path, form):
    (path := tmp_path / "t.csv").write_bytes(TEXTS[form].encode())
    assert values(path) == EXPECTED


@pytest.mark.filterwarnings("ignore:.*read as EUC-JP")
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932", "euc_jp"],
)
def test_japanese_encodings(tmp_path, encoding):
    (path := tmp_path / "t.csv").write_bytes(
        CLEAN.replace("NA", "千代田区大手町").encode(encoding)
    )
    assert values(path) == {**EXPECTED, "station": ["0012", "千代田区大手町"]}


@pytest.mark.parametrize("name", ["Zürich", "Évora", "O’Brien", "Cañón", "Forlì sud"])
def test_western_names_are_not_taken_for_japanese(tmp_path, name):
    (path := tmp_path / "t.csv").write_bytes(CLEAN.replace("NA", name).encode("cp1252"))
    with pytest.warns(AmpgridWarning, match="Windows-1252"):
        assert values(path)["station"][1] == name


def test_packed_files(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    (tmp_path / "t.gz").write_bytes(gzip.compress(CLEAN.encode()))
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("data/t.csv", CLEAN)
        archive.writestr("__MACOSX/data/._t.csv", b"\0")
        archive.writestr("readme.txt", "Terms of use")
    with tarfile.open(tmp_path / "t.tgz", "w:gz") as archive:
        archive.add(tmp_path / "t.csv", "t.csv")
    for name in ("t.gz", "t.zip", "t.tgz"):
        assert values(tmp_path / name) == EXPECTED


def test_workbook_with_a_title_a_cover_sheet_and_a_formatted_code(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Survey of 2020"])
    sheet = book.create_sheet("stations")
    for row in (
        ["Stations"],
        [],
        list(EXPECTED),
        *zip(*EXPECTED.values(), strict=True),
    ):
        sheet.append(row)
    sheet["A4"], sheet["A4"].number_format = 12, "0000"
    book.save(tmp_path / "t.xlsx")
    assert values(tmp_path / "t.xlsx") == EXPECTED
    assert read_table(tmp_path / "t.xlsx", COLUMNS).lines.tolist() == [4, 5]


def test_dataframe():
    assert values(pd.DataFrame(EXPECTED)) == EXPECTED


@pytest.mark.parametrize("separator", [",", "\t", ", ", " "])
def test_a_large_table_reads_as_a_small_one_and_keeps_its_lines(tmp_path, separator):
    rows = 150_000
    text = "# title\n" + CLEAN + BODY * (rows - 1)
    (path := tmp_path / "t.csv").write_text(text.replace(",", separator))
    chunks = list(read_chunks(path, COLUMNS))
    assert len(chunks) > 1
    assert chunks[-1].lines[-1] == 2 * rows + 2
    assert chunks[-1].frame.tail(2).to_dict("list") == EXPECTED
    assert sum(map(len, chunks)) == 2 * rows


def test_blanks_in_a_large_table(tmp_path):
    (path := tmp_path / "t.csv").write_text("vs_m_s,q0\n" + "200,\n300,20\n,\n" * 9000)
    table = read_table(path, [VS, Q0])
    assert table.frame.fillna(-1).tail(2).to_dict("list") == {
        "vs_m_s": [200, 300],
        "q0": [-1, 20],
    }


def test_shift_jis_that_shows_only_after_megabytes(tmp_path):
    text = CLEAN + BODY * 140_000 + BODY.replace("NA", "大手町")
    (path := tmp_path / "t.csv").write_bytes(text.encode("cp932"))
    assert values(path)["station"][-1] == "大手町"


def test_written_names_stay_text_in_a_spreadsheet_and_read_back(tmp_path):
    names = ["=1+1", "+A", "-B", "@C", "#12", "'D", 'a,"b"', "大手町", "007"]
    frame = pd.DataFrame({"station": names, "lon": -1.5})
    write_table(frame, stream := io.StringIO())
    assert all(line[0] not in "=+-@#" for line in stream.getvalue().splitlines())
    write_table(frame, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(
        read_table(tmp_path / "t.csv", [STATION, LON]).frame, frame
    )
