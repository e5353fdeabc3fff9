"""However a table is saved, it gives the values that were put into it."""

import csv
import io
import zipfile
from datetime import UTC, date, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from dikewatch_service.district.schema.files import TableOptions
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import joined, read_table, table_parts

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60, phases=[Phase.generate])
HEADERS = (
    ["structure", "date", "cost", "note"],
    [" STRUCTURE", "Date ", "Cost (EUR)", "Remarks"],
    ["Bauwerk", "Datum", "Kosten [€]", "Bemerkung"],
    ["Dijkvak", "Datum", "Kosten in EUR", "Opmerking"],
)
DATE_FORMS = (
    date.isoformat,
    lambda day: f"{day:%d.%m.%Y}",
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day:%d/%m/%Y}",
    lambda day: f"{day.day}-{day.month}-{day.year}",
    lambda day: f"{day:%d %b %Y}",
    lambda day: str((day - date(1899, 12, 30)).days),
)
records = st.lists(
    st.tuples(
        st.sampled_from(["bank-1", "Böschung 2", "007"]),
        st.dates(date(1950, 1, 1), date(2100, 1, 1)),
        st.integers(0, 10**10).map(lambda cents: cents / 100),
        st.text('aü€ ,;"|\n', max_size=8).map(str.strip),
    ),
    max_size=6,
).map(lambda drawn: [*drawn, ("bank-1", date(2025, 12, 31), 1234.5, "")])


def rows_of(content, zone="UTC", **options):
    return Rows(
        read_table(content.encode() if isinstance(content, str) else content, TableOptions(**options)), ZoneInfo(zone)
    )


def repairs_in(content):
    rows = rows_of(content)
    days = rows.times(rows.text(rows.need("date"))).dt.date
    columns = rows.text(rows.need("structure")), days, rows.numbers(rows.need("cost")), rows.text(rows.need("note"))
    assert rows.held == {}
    return list(zip(*columns, strict=True))


@seeded
@given(
    records,
    st.sampled_from(HEADERS),
    st.sampled_from(DATE_FORMS),
    st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(
        [[], [["Repairs, all banks"], []], [["Exported", "2025-01-01"], ["By", "office"], ["", "", "", ""]]]
    ),
    st.sampled_from([[], [[], ["Summe", "", "99", ""]], [["", "", "", ""]]]),
    st.permutations(range(4)),
)
def test_text_saved_in_any_way(records, header, day_form, marks, delimiter, encoding, line_end, above, below, order):
    def written(cost):
        return f"{cost:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})

    table = [header, *([name, day_form(day), written(cost), note] for name, day, cost, note in records)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows([*above, *([row[place] for place in order] for row in table), *below])
    assert repairs_in(text.getvalue().encode(encoding)) == records


def workbook(sheets, corner=(0, 0)):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(corner[0] + place, corner[1], row)
    return content.getvalue()


@settings(seeded, max_examples=15)
@given(records, st.sampled_from(HEADERS), st.tuples(st.integers(0, 3), st.integers(0, 3)))
def test_a_workbook_with_a_cover_sheet(records, header, corner):
    sheets = {"Cover": [["Repairs of the district"]], "Data": [["Title"], header, *records, ["Total", None, 5]]}
    assert repairs_in(workbook(sheets, corner)) == records


@seeded
@given(st.text('ab1.,;"\n\t -', max_size=40))
def test_anything_else_is_read_or_refused_but_never_crashes(text):
    try:
        rows = rows_of(text)
        for column in rows.columns:
            assert rows.numbers(column).index.equals(rows.times(rows.text(column)).index)
    except InputError as error:
        assert str(error)


@settings(seeded, max_examples=20)
@given(st.integers(30, 90), st.sampled_from(["utf-8", "utf-16"]), st.sampled_from(["\n", "\r\n", "\r"]))
def test_where_a_long_file_is_cut_into_blocks_does_not_matter(size, encoding, line_end):
    content = ("x,note\n" + "".join(f'{n},"ü\n{n}"\n' for n in range(20))).replace("\n", line_end).encode(encoding)
    blocks = [content[start : start + size] for start in range(0, len(content), size)]
    cells = joined(list(table_parts(blocks, TableOptions()))).cells
    assert cells["note"].to_dict() == {2 + 2 * n: f"ü\n{n}" for n in range(20)}


def ods(rows):
    content = io.BytesIO()
    names = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table", "text")
    )
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {names}><office:body><office:spreadsheet><table:table table:name="a">{rows}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


def test_an_opendocument_sheet():
    cell = '<table:table-cell office:value-type="{}" office:{}value="{}"><text:p>{}</text:p></table:table-cell>'.format
    head = "".join(cell("string", "string-", name, name) for name in HEADERS[2])
    row = cell("float", "", 7, "7") + cell("date", "date-", "2025-02-01", "1.2.25") + cell("float", "", 1.234, "1,23")
    content = ods(f"<table:table-row>{head}</table:table-row><table:table-row>{row}</table:table-row>")
    assert repairs_in(content) == [("7", date(2025, 2, 1), 1.234, "")]
    with pytest.raises(InputError, match="limit"):
        read_table(ods(f'<table:table-row table:number-rows-repeated="99999999">{row}</table:table-row>'))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("id;x\na;1.234\nb;12,5", {}, [1234, 12.5]),
        ("id;x;y\na;1.234;0,5", {}, [1234]),
        ("id;x\na;1,234", {}, [1.234]),
        ("id,x\na,1.234", {}, [1.234]),
        ('id,x\na,"1,234"\nb,0.5', {}, [1234, 0.5]),
        ("id;x\na;1.234", {"decimal": "comma"}, [1234]),
        ("x\n4,03\n3,83", {}, [4.03, 3.83]),
        ("id,x\na,\u22121.5e-32", {}, [-1.5e-32]),
        ("id;x\na;1.234", {}, "--decimal"),
        ("id;state;x\na;2.1;85.000", {}, "--decimal"),
        ('id,x\na,"1,234"', {}, "--decimal"),
        ("id\tx\na\t1,234", {}, "--decimal"),
        ("id;x\na;1.234\nb;1,5\nc;1.5", {}, "--decimal"),
    ],
)
def test_a_mark_before_three_digits_needs_evidence(text, options, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            rows_of(text, **options).numbers("x")
    else:
        assert rows_of(text, **options).numbers("x").tolist() == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("date\n01/02/2025", {"dates": "mdy"}, "2025-01-01T23:00"),
        ("Date (dd/mm/yyyy)\n01/02/2025", {}, "2025-01-31T23:00"),
        ("Datum\n01-02-2025", {}, "2025-01-31T23:00"),
        ("time\n12/31/2025 12:30 AM", {}, "2025-12-30T23:30"),
        ("Time (UTC)\n2025-07-01 12:00", {}, "2025-07-01T12:00"),
        ("Zeit MEZ\n1. Juli 2025 12:00 Uhr", {}, "2025-07-01T11:00"),
        ("Datum;Uhrzeit\n31.12.25;24:00", {}, "2025-12-31T23:00"),
        ("date,time,tz\n2025-07-01,12:00,UTC-5", {}, "2025-07-01T17:00"),
        ("time\n45658.75", {}, "2025-01-01T17:00"),
        ("date\n01/02/2025", {}, None),
        ("date\n13/02/2025\n02/13/2025", {}, None),
    ],
)
def test_times_in_a_berlin_district(text, options, expected):
    rows = rows_of(text, "Europe/Berlin", **options)
    if expected is None:
        with pytest.raises(InputError, match="--dates"):
            rows.times(rows.stamps())
    else:
        assert rows.times(rows.stamps()).tolist() == [pd.Timestamp(expected, tz="UTC")]


@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_rows_settles_the_repeated_hour(step):
    times = [datetime(2025, 10, 25, 23, tzinfo=UTC) + timedelta(minutes=15 * n) for n in range(16)][::step]
    text = "time\n" + "".join(f"{time.astimezone(ZoneInfo('Europe/Berlin')):%d.%m.%Y %H:%M}\n" for time in times)
    rows = rows_of(text, "Europe/Berlin")
    assert rows.times(rows.stamps()).tolist() == times


def test_units_in_the_header_or_under_it():
    rows = rows_of("Zeit;Heckwelle;Länge;Kosten (Tsd. EUR)\n;[cm];m;\n2025-01-01;24;85;3")
    assert [rows.numbers(rows.need(name)).tolist() for name in ("stern_wave_m", "length_m")] == [[0.24], [85]]
    assert rows.column("cost") is None


def test_a_count_of_seconds_is_not_read_as_serial_dates():
    rows = rows_of("time,x\n2960,1\n45658,2\n5183740,3")
    assert rows.times(rows.stamps()).isna().all()


def test_money_and_ships_have_no_thousandths():
    for text in ("id;cost\na;85.000", 'id,ships\na,"85,000"'):
        rows = rows_of(text)
        assert rows.numbers(rows.need("cost", "ships")).tolist() == [85000]
    rows = rows_of("id;cost\na;85,000")
    with pytest.raises(InputError, match="--decimal"):
        rows.numbers(rows.need("cost"))


def test_a_structure_named_total_is_no_totals_row():
    assert list(rows_of("id,date,cost\nTotal,2025-01-01,5\nTotal,,5").index) == [2]


def test_workbooks_that_are_refused():
    table = [HEADERS[0], ["a", date(2025, 1, 1), 1, ""]]
    both = workbook({"2024": table, "2025": [[], *table]})
    assert list(read_table(both, TableOptions(sheet="2025")).cells.index) == [3]
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("a", "w") as part:
        for _ in range(31):
            part.write(bytes(10**7))
    for content, message in (
        (both, "--sheet"),
        (both[:900], "cut short"),
        (workbook({"far": table}, (1_000_000, 16_000)), "limit of 20,000,000 cells"),
        (bomb.getvalue(), "unpacked workbook is larger"),
    ):
        with pytest.raises(InputError, match=message):
            read_table(content)


def test_an_old_excel_file_against_the_csv_made_from_it():
    """statsmodels ships both; the CSV starts later."""
    folder = Path(find_spec("statsmodels").origin).parent / "datasets/macrodata"
    if not (path := folder / "src/macrodata.xls/macrodata.xls").exists():
        pytest.skip("this release of statsmodels has no xls file")
    expected = pd.read_csv(folder / "macrodata.csv")["realgdp"].tolist()
    assert (
        rows_of(path.read_bytes(), sheet="Quarterly").numbers("gdpc96").dropna().tolist()[-len(expected) :] == expected
    )
