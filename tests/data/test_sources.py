"""File formats, archives, URLs and limits."""

import bz2
import gzip
import http.server
import io
import json
import lzma
import threading
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import sirbayes as sb
from sirbayes.data._tables import fetch


@pytest.fixture(scope="module")
def content(town):
    return town.to_csv(index=False).encode()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name.replace("_", "."), member)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, lambda table: zipped(a_csv=table, b_pdf="")],
)
def test_packed_files_are_known_by_content(pack, write, content, town, assert_same_counts):
    packed = pack(content)
    assert_same_counts(sb.read(write(packed, "download")), town)
    with pytest.raises(sb.DataError, match="Cannot unpack"):
        sb.read(write(packed[: len(packed) // 2]))


def test_parquet_and_indexed_frames(tmp_path, outbreak, town, assert_same_counts):
    town.to_parquet(tmp_path / "town.parquet")
    assert_same_counts(sb.read(tmp_path / "town.parquet"), town)
    assert_same_counts(sb.read(town.set_index(["locality", "date"]).convert_dtypes()), town)
    wide = outbreak.pivot(index="date", columns="locality", values=["cases", "deaths"])
    assert_same_counts(sb.read(wide, locality="São João"), town)


def test_sheets_are_combined_or_chosen(tmp_path, outbreak, town, assert_same_counts):
    path = tmp_path / "boletim.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as workbook:
        pd.DataFrame({"Notas": ["Dados preliminares"]}).to_excel(workbook, sheet_name="Leia-me")
        for sheet, measure in (("Casos", "cases"), ("Óbitos", "deaths")):
            wide = outbreak.pivot(index="locality", columns="date", values=measure)
            wide.to_excel(workbook, sheet_name=sheet, startrow=2, startcol=1)
    with pytest.warns(sb.SirbayesWarning, match="Passed over.*'Leia-me'"):
        assert_same_counts(sb.read(path, locality="São João"), town)
    assert_same_counts(sb.read(path, locality="São João", sheet="obitos"), town, ("deaths",))
    with pytest.raises(sb.DataError, match="--sheet with one of 'Leia-me', 'Casos'"):
        sb.read(path, sheet="Mortes")


def test_a_sheet_for_each_place(tmp_path, outbreak, town, assert_same_counts):
    path = tmp_path / "towns.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as workbook:
        for name, rows in outbreak.groupby("locality"):
            rows.drop(columns="locality").to_excel(workbook, sheet_name=name, index=False)
    with pytest.raises(sb.DataError, match="--sheet"):
        sb.read(path)
    assert_same_counts(sb.read(path, sheet="São João"), town)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "is empty"),
        (b"date,cases\n", "no rows"),
        (b"2020-03-01,1,0\n2020-03-02,2,0\n", "no header"),
        (b"<!DOCTYPE html><html></html>", "web page"),
        (b'[{"date": "2020-03-01"', "not valid JSON"),
        (b'{"error": "no such page"}', "no table in it"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"city,cases\nLima,4\n", "--date-column"),
        (b"date,cases\n2020-03-01,999\n2020-03-02,1,204\n", "line 3: there are 3 cells"),
        (b"date,cases,deaths\n2020-03-01,100,1\n2020-03-02,12", "line 3: the file stops"),
        (b'date,city,cases\n2020-03-01,"Lima,1\n2020-03-02,Lima,2\n', "line 2: a quotation"),
        ("date,city,cases\n2020-03-01,Москва,1\n".encode("cp1251"), "--encoding"),
    ],
)
def test_unusable_files_name_the_cause(write, text, cause):
    with pytest.raises(sb.DataError, match=cause):
        sb.read(write(text))


def test_a_named_encoding_is_used(write):
    path = write("date,city,cases\n2020-03-01,Москва,1\n", encoding="cp1251")
    assert sb.read(path, encoding="cp1251").locality == "Москва"


def test_a_missing_file_suggests_its_neighbour(write):
    with pytest.raises(sb.DataError, match=r"Did you mean 'caso\.csv'"):
        sb.read(write("", "caso.csv").with_name("casos.csv"))


@pytest.mark.parametrize(
    "options",
    [{"counts": "sum"}, {"encoding": "rot13"}, {"year": 20}, {"where": "sex"}, {"separator": ";;"}],
)
def test_bad_options_name_their_flag(town, options):
    with pytest.raises(sb.DataError, match=f"--{next(iter(options))}"):
        sb.read(town, **options)


@pytest.mark.parametrize("pack", [gzip.compress, lambda table: zipped(a_csv=table)])
def test_an_archive_that_unpacks_too_far_is_refused(write, monkeypatch, pack):
    monkeypatch.setattr(fetch, "ALWAYS_UNPACKED_BYTES", 2**20)
    with pytest.raises(sb.DataError, match="too large"):
        sb.read(write(pack(b"0" * 2**23)))


def test_a_stray_cell_far_away_is_refused(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["XFD1000000"] = "date", 1
    workbook.save(tmp_path / "stray.xlsx")
    with pytest.raises(sb.DataError, match="1,000,000 rows and 16,384 columns"):
        sb.read(tmp_path / "stray.xlsx")


@pytest.fixture
def server(content, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    finished = threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/silent":
                finished.wait()
                return
            self.send_response(
                {"/gone": 404, "/moved": 302, "/part": 206}.get(self.path.split("?")[0], 200)
            )
            self.send_header("Location", "/town.csv")
            self.send_header("Content-Length", str(len(content) + 99 * (self.path == "/cut")))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            """Keep the test output clean."""

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{running.server_port}"
        finished.set()
        running.shutdown()


@pytest.mark.parametrize("path", ["/são joão.csv?token=secret", "/moved"])
def test_a_url_is_read(server, path, town, assert_same_counts):
    series = sb.read(server + path)
    assert_same_counts(series, town)
    assert "secret" not in series.reading


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/gone?token=secret", "404"),
        ("/cut", "closed after"),
        ("/part", "only a part"),
        ("/silent", "timed out"),
    ],
)
def test_a_failed_download_names_the_cause(server, monkeypatch, path, cause):
    if path == "/silent":
        monkeypatch.setattr(fetch, "SILENCE_SECONDS", 0.1)
    with pytest.raises(sb.DataError, match=cause) as raised:
        sb.read(server + path)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "lines"])
def test_json_as_pandas_writes_it(write, orient, town, assert_same_counts):
    shape = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    assert_same_counts(sb.read(write(town.to_json(date_format="iso", **shape))), town)


def test_json_as_services_answer(write, town, assert_same_counts):
    days = json.loads(
        town[["date", "cases", "deaths"]].to_json(orient="records", date_format="iso")
    )
    for answer in (
        {"count": 60, "next": None, "results": days},
        {"fields": [{"name": "date"}], "features": [{"attributes": day} for day in days]},
        [{"city": "Lima", "days": days}],
        {"Lima": days, "Cali": days[:20]},
        {key: [day[key] for day in days] for key in days[0]},
    ):
        assert_same_counts(sb.read(write(json.dumps(answer)), locality="Lima"), town)
    with pytest.warns(sb.SirbayesWarning, match="one page of a longer answer"):
        sb.read(write(json.dumps({"next": "?page=2", "results": days})))


def test_a_series_and_an_arrow_table(town, assert_same_counts):
    assert_same_counts(sb.read(town.set_index("date").new_cases), town, ("cases",))
    assert_same_counts(sb.read(pa.Table.from_pandas(town)), town)
    for undated in ([3, 5, 8], pd.Series([3, 5, 8])):
        with pytest.raises(sb.DataError, match="index=dates"):
            sb.read(undated)


def test_a_name_that_is_not_text_can_still_be_saved(content):
    stream = io.BytesIO(content)
    stream.name = "caf\udce9.csv"
    assert sb.read(stream).reading.startswith("caf\ufffd.csv")
