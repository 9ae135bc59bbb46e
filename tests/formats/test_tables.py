import csv
import datetime
import gzip
import io
import pickle
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopt.core.errors import InputError
from distopt.formats import grids
from distopt.formats.tables import read_table, write_csv
from distopt.formats.transit_tables import read_links, read_nodes

LINKS = "from,to,travel_time\n007,NA,8.5\nNA,Münze,1234.25\n"
MEANT = [("007", "NA", 8.5), ("NA", "Münze", 1234.25)]
GERMAN = LINKS.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def links(path):
    return [link[:3] for link in read_links(path)]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


FORMS = {
    **{
        code: LINKS.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "unicode text": LINKS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234"),
    "quoted thousands": LINKS.replace("1234.25", '"1,234.25"'),
    "separator line": "sep=;\n" + GERMAN,
    "title": '"Our" links; from 2024, to be checked\n\n' + GERMAN,
    "headers": LINKS.replace("from,to,travel_time", " ORIGIN ,To, Travel Time (min)"),
    "empty rows": LINKS.replace("\n", "\n\n , ,\n"),
    "padded quotes": LINKS.replace("NA", ' "NA" '),
    "totals": LINKS + "Total,,1242.75\n",
    "old mac": LINKS.replace("\n", "\r"),
    "loose accents": unicodedata.normalize("NFD", LINKS),
    "gzip": gzip.compress(LINKS.encode()),
    "xlsx": workbook(
        notes=[["from the survey"]],
        links=[["Links"], [], [None, "From", "To", "travel_time"], *([None, *x] for x in MEANT)],
    ),
    "parquet": pd.DataFrame(MEANT, columns=["from", "to", "travel_time"]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_reads_as_the_clean_file(saved, form):
    assert links(saved(FORMS[form])) == MEANT


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Gare de l’Est – Hôtel"),
        ("cp1252", "São João"),
        ("cp1252", "Århus Sø"),
        ("cp1252", "Große Straße"),
        ("cp1250", "Łódź Główna"),
        ("cp1250", "Náměstí Míru"),
        ("cp1254", "Kadıköy Çarşı"),
        ("cp1251", "Улица Мира"),
        ("cp1253", "Πλατεία Ομονοίας"),
        ("cp1255", "תחנה מרכזית"),
        ("cp932", "しぶや駅"),
        ("gbk", "人民广场站"),
        ("cp949", "서울역"),
        ("cp850", "Mühlstraße"),
    ],
)
def test_a_code_page_is_found_from_one_name_and_announced(saved, caplog, page, name):
    assert read_nodes(saved(f"id,name\n1,{name}\n".encode(page)))["1"].place.name == name
    assert page in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("from,to,traveltme\n1,2,3\n", "no column 'travel_time'; did you mean 'traveltme'"),
        ("from,to,travel_time (s)\n1,2,3\n", "no column 'travel_time'"),
        ("from,to,To,travel_time\n1,2,3,4\n", "line 1: two columns are called 'to'"),
        ("from,to,travel_time\n1,2,8,5\n", "line 2: 4 cells under a header of 3"),
        ('from,to,travel_time\n1,"2,3\n2,3,4\n', "line 2: a quotation mark is not closed"),
        ("Title\n\nfrom,to,travel_time\n1,2,NaN\n", "line 4: travel_time is not a number"),
        ("from,to,travel_time\n1,2,1e999\n", "is not a number"),
        ("from,to,travel_time\n1,2,1_0\n", "is not a number"),
        ("from,to,travel_time\n1,2,-1\n", "is negative"),
        ("from;to;travel_time\n1;2;1.200\n", "ambiguous: 1.200 may mean 1.2 or 1200"),
        ('from,to,travel_time\n1,2,"1,200"\n', "ambiguous"),
        ("from,to,travel_time\n1.0,2,3\n2.0,1,3\n", "1.0 is not 1"),
        ("from,to,travel_time\nÄÖÜ,2,3\n".encode() + b"\xe9,2,3\n", "line 3: this is not UTF-8"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as .xlsx"),
        (FORMS["xlsx"][:500], "not a zip file"),
        (FORMS["parquet"][:500], "not a Parquet file"),
        (FORMS["gzip"][:30], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named(saved, content, message):
    with pytest.raises(InputError, match=r"table\.csv") as caught:
        links(saved(content))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("rows", "meant"),
    [
        ("a;b;1.200\nb;c;2,5", [1200, 2.5]),
        ("a;b;1.200\nb;c;2.5", [1.2, 2.5]),
        ("a;b;1,200\nb;c;2", [1.2, 2]),
        ("a;b;1,200\nb;c;2.5", [1200, 2.5]),
        ("a;b;0.125\nb;c;1.250", [0.125, 1.25]),
    ],
)
def test_other_cells_settle_what_a_mark_means(saved, rows, meant):
    assert [link[2] for link in links(saved("from;to;travel_time\n" + rows))] == meant


def test_degrees_are_never_thousands(saved):
    assert read_nodes(saved("id;lat;lon\na;50.003;9,125\n"))["a"].place.lon_lat == (9.125, 50.003)


def test_flags(saved):
    rows = read_table(saved("id;on\na;1,0\nb;Yes\nc;0\nd;FALSE\ne;2\n"), ["on"])
    assert [row.flag("on") for row in rows[:4]] == [True, True, False, False]
    with pytest.raises(InputError, match="line 6: on should be 1 or 0"):
        rows[4].flag("on")


def test_a_stop_called_total_is_kept(saved):
    assert len(links(saved(LINKS + "Total,NA,1242.75\n"))) == 3


def test_clock_times(saved):
    texts = [
        "90.5",
        "7:05",
        "25:10:30",
        "12:15 AM",
        "1:00 pm",
        "2025-03-01 23:00",
        "2025-03-02T01:00",
    ]
    rows = read_table(saved("\n".join(["time", *texts, "7:65"])), ["time"])
    assert [row.minutes("time") for row in rows[:-1]] == [90.5, 425, 1510.5, 15, 780, 1380, 1500]
    with pytest.raises(InputError, match="line 9: time is not a time"):
        rows[-1].minutes("time")


def test_a_workbook_gives_what_it_shows(saved):
    book = openpyxl.Workbook()
    book.active.append(["id", "time", "size"])
    book.active.append([7, datetime.time(7, 5), 1.234])
    book.active.append([8.0, datetime.timedelta(hours=25), "2,5"])
    book.active["A2"].number_format = "000"
    book.save(path := saved("", "table.xlsx"))
    rows = pickle.loads(pickle.dumps(read_table(path, ["id", "time", "size"])))
    read = [(row.text("id"), row.minutes("time"), row.number("size")) for row in rows]
    assert read == [("007", 425, 1.234), ("8", 1500, 2.5)]
    assert type(read[0][0]) is str


def test_parquet_keeps_the_index_of_pandas_and_short_floats(saved):
    frame = pd.DataFrame({"id": [1, 2], "lat": [50.1, 50.2], "lon": 9.0}).astype({"lat": "float32"})
    nodes = read_nodes(saved(frame.set_index("id").to_parquet()))
    assert {id: node.place.lon_lat for id, node in nodes.items()} == {
        "1": (9, 50.1),
        "2": (9, 50.2),
    }


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("terminals", "terminal"),
        ("is_terminal", "terminal"),
        ("Arr.", "arrival"),
        ("arival", "arrival"),
        ("PlannedArrival", "arrival"),
        ("Distance (km)", "distance"),
        ("length_m", "distance"),
        ("No. of passengers", "riders"),
        ("arrive by time", "arrive_by"),
    ],
)
def test_a_column_like_an_optional_one_is_announced(saved, caplog, name, column):
    read_table(saved(f"id,{name}\n1,1\n"), ["id"], [column])
    assert f"{name!r} is ignored; did you mean {column!r}" in caplog.text


def test_other_columns_are_ignored_in_silence(saved, caplog):
    path = saved("id,route,remark,stop_desc,operator,arrival_time\n1,2,3,4,5,07:00\n")
    rows = read_table(path, ["id"], ["arrival", "riders", "distance", "stop_code", "town"])
    assert rows[0].minutes("arrival") == 420 and not caplog.text
    read_table(saved("from,origin\n1,2\n"), ["from"])
    assert "'origin' is ignored, because there is also 'from'" in caplog.text


def test_only_quantities_settle_the_mark_of_another_column(saved):
    with pytest.raises(InputError, match=r"ambiguous: 1\.200"):
        links(saved("from;to;travel_time\n1.1;1.2;1.200\n"))
    with pytest.raises(InputError, match=r"ambiguous: 1\.200"):
        read_table(saved("lat;jobs\n50.1234;1.200\n"), ["lat", "jobs"])[0].number("jobs")
    assert links(saved("from;to;travel_time\n1.1;1.2;1,200\n"))[0][2] == 1.2
    row = read_table(saved("distance;demand\n2,5;1.200\n"), ["distance", "demand"])[0]
    assert row.number("demand") == 1200


def times(saved, *cells):
    return [
        row.minutes("time")
        for row in read_table(
            saved("\t\n".join(["id\ttime", *(f"x\t{cell}" for cell in cells)])), ["time"]
        )
    ]


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y, %I:%M:%S %p",
        "%d-%m-%Y %H:%M",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %H:%M",
        "%a, %d %B %Y %H:%M",
    ],
)
def test_local_dates(saved, form):
    moments = [datetime.datetime(2025, 3, 1, 0, 20), datetime.datetime(2025, 2, 28, 19, 5)]
    assert times(saved, *(f"{moment:{form}}" for moment in moments)) == [1460, 1145]


def test_day_and_month_are_never_guessed(saved):
    assert times(saved, "02/03/2025 07:05", "02/03/2025 08:00") == [425, 480]
    assert times(saved, "2. März 2025 07:05", "3 de marzo de 2025 00:00") == [425, 1440]
    for other in ("03/03/2025 08:00", "13/03/2025 08:00\t\nx\t03/14/2025 08:00"):
        with pytest.raises(InputError, match=r"line 2: .* day or the month.* 2025-03-02 07:05"):
            times(saved, "02/03/2025 07:05", other)
    with pytest.raises(InputError, match="line 3: time is not a time"):
        times(saved, "28.02.2025 07:05", "30.02.2025 07:05")


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        (["07:05", "7.40", "740"], "line 3: time is a number among clock times, like 1 more: 7.40"),
        (["7.05", "13.40"], "line 2: time looks like hours and minutes"),
        (["1330", "0705"], "without a colon"),
        (["0.295138889", "0.5"], "fraction of a day"),
        (["0", "7.5", "425", "30000"], ""),
    ],
)
def test_a_number_that_may_not_be_minutes_is_named(saved, caplog, cells, warning):
    times(saved, *cells)
    assert len(caplog.messages) == bool(warning) and warning in caplog.text


def test_serial_dates_are_refused(saved):
    with pytest.raises(InputError, match=r"line 2: .* spreadsheet's number for a date"):
        times(saved, "45718.29", "45719.01")


@pytest.mark.parametrize("end", ["", "\n", "\n\n,,\n"])
def test_one_row_past_the_limit_is_refused_unread(saved, monkeypatch, end):
    monkeypatch.setattr(grids, "MOST_ROWS", 100)
    full = "Title\n\nfrom,to,travel_time" + "\na,b,1" * 100
    assert len(links(saved(full + end))) == 100
    with pytest.raises(InputError, match="limit of 100 rows"):
        links(saved(full + "\nthis,row,cannot,be,read" + end))
    with pytest.raises(InputError, match="limit of 10 rows"):
        read_links(saved(full.removesuffix("1") + "1,2,3"), most=10)


def test_limits(saved, monkeypatch):
    monkeypatch.setattr(grids, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        links(saved(LINKS * 100))
    monkeypatch.setattr(grids, "MOST_TABLE_BYTES", 2**20)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", bytes(2**21))
    for content in (b" " * 2**21, gzip.compress(bytes(2**21)), packed.getvalue()):
        with pytest.raises(InputError, match="limit of 1 MB"):
            links(saved(content))


IDS = st.text("aZ07 ,;\t\n\"'=+-@.é北", min_size=1).filter(lambda id: id == id.strip())


@given(st.lists(st.tuples(IDS, st.floats(allow_nan=False, allow_infinity=False)), max_size=6))
def test_what_we_write_reads_back_and_is_no_formula(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("table") / "table.csv"
    write_csv(path, ["id", "size"], rows)
    assert [(x.text("id"), x.number("size")) for x in read_table(path, ["id", "size"])] == rows
    for id, _ in csv.reader(io.StringIO(path.read_text("utf-8"))):
        assert id[0] not in "=+@" and (id[0] != "-" or float(id) <= 0)


@given(
    rows=st.lists(
        st.tuples(IDS.filter(lambda id: id[0] != "'"), st.integers(0, 10**9)), max_size=6
    ),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".,", ",.", ", ", ".'"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Counts, by stop; 2024\r\n\r\n"]),
)
def test_any_mix_of_conventions(tmp_path_factory, rows, separator, marks, encoding, title):
    text = io.StringIO()
    local = str.maketrans(".,", marks)
    csv.writer(text, delimiter=separator).writerows(
        [("Size ", "ID"), *((f"{cents / 100:,.2f}".translate(local), id) for id, cents in rows)]
    )
    path = tmp_path_factory.mktemp("table") / "table.csv"
    path.write_bytes((title + text.getvalue()).encode(encoding))
    read = [(row.text("id"), row.number("size")) for row in read_table(path, ["id", "size"])]
    assert read == [(id, cents / 100) for id, cents in rows]


@given(form=st.sampled_from(sorted(FORMS)), place=st.floats(0, 1), junk=st.binary(max_size=4))
def test_damage_never_gives_a_traceback(tmp_path_factory, form, place, junk):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    path, cut = tmp_path_factory.mktemp("table") / "table.csv", int(place * len(content))
    path.write_bytes(content[:cut] + junk + content[cut + 2 :])
    try:
        assert all(minutes >= 0 for _, _, minutes in links(path))
    except InputError as error:
        assert str(path) in str(error)
