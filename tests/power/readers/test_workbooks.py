"""Plants from Excel workbooks."""

import io
import random
import re
import sys
import warnings
import zipfile

import pytest

import marketsim as ms
from marketsim.power import read_lines, read_plants, read_stores

openpyxl = pytest.importorskip("openpyxl")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLANTS = [
    ["Our fleet"],
    [],
    ["Plant", "Owner", "Node", "Capacity\n(GW)", "Availability (%)", "Must run", "Cost"],
    ["hydro", "Acme", 1, 1.1, 0.5, False, None],
    ["coal", None, 2.0, 0.3, 90, True, "22,5"],
    ["Total", None, None, 1.4],
]
RIGHT = [("Acme", "1", 1100, 0.5, False, 0), ("Acme", "2", 300, 0.9, True, 22.5)]


def facts(producers):
    return [
        (p.name, x.node, x.capacity, x.availability, x.must_run, x.cost) for p in producers for x in p.units
    ]


@pytest.fixture
def save(tmp_path):
    def save(title="Sheet1", cells=(), formats=(), **others):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in {**others, title: PLANTS}.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        sheet.merge_cells("A1:G1")
        sheet.merge_cells("B4:B5")
        for place, value in dict(cells).items():
            sheet[place] = value
        for place, style in {"E4": "0%", **dict(formats)}.items():
            sheet[place].number_format = style
        book.save(tmp_path / "fleet.xlsx")
        return tmp_path / "fleet.xlsx"

    return save


def rewrite(path, data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return path


def test_a_sheet_is_read_as_it_is_shown(save):
    assert facts(read_plants(save())) == RIGHT
    assert facts(read_plants(save(cells={"D5": 300}, formats={"D5": '#,##0 "MW"'}))) == RIGHT


def test_each_reader_finds_its_sheet(save):
    others = {"Notes": [["Made up"]], "Grid": [["From", "To"], [1, 2]]}
    path = save(**others, **{"Storage units": [["Name", "Energy"], ["B", 4]]})
    assert facts(read_plants(path)) == RIGHT
    assert read_lines(path)[0].lines[0].target == "2"
    assert read_stores(path)[0].stores[0].energy == 4


def test_no_sheet_of_plants_is_passed_over_in_silence(save):
    more = [["Name", "Capacity"], ["wind", 5]]
    with pytest.raises(ms.InputError, match=r"sheets 'Wind', 'Sheet1'. Say which holds the plants"):
        read_plants(path := save(Wind=more))
    assert facts(read_plants(path, sheet="sheet 1")) == RIGHT
    with pytest.raises(ms.InputError, match=r"no sheet 'Wnd'. Did you mean 'Wind'"):
        read_plants(path, sheet="Wnd")
    with pytest.warns(UserWarning, match=r"similar headers and are not read: 'Wind'"):
        assert facts(read_plants(save("Plants", Wind=more))) == RIGHT


def test_a_formula_counts_only_with_its_saved_value(save):
    path = save(cells={"G5": "=45/2"})
    data = path.read_bytes()

    def with_value(value):
        return rewrite(
            path, data, lambda _, part: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%b</v>" % value, part)
        )

    assert facts(read_plants(with_value(b"22.5"))) == RIGHT
    for value in (b"", b"0"):
        with pytest.raises(
            ms.InputError, match=r"fleet.xlsx, sheet 'Sheet1', row 5: 'Cost' is '=45/2'.*no saved"
        ):
            read_plants(with_value(value))


def test_a_number_that_became_a_date_is_refused(save):
    with pytest.raises(ms.InputError, match=r"row 5: 'Cost' is '2026-05-22 .*Give a number"):
        read_plants(save(cells={"G5": 46164}, formats={"G5": "d-mmm"}))


def test_what_is_needed_to_open_a_workbook_is_said(save, monkeypatch):
    path = save()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ms.InputError, match=r"pip install openpyxl"):
        read_plants(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(ms.InputError, match=r"Save it as .xlsx"):
        read_plants(path)


def test_a_stray_cell_far_away_does_not_fill_the_memory(save):
    with pytest.raises(ms.InputError, match=r"spans 1,000,000 rows"):
        read_plants(save(cells={"XFD1000000": 1}))


def test_a_damaged_workbook_gives_players_or_a_clear_error(save):
    path, chance, refused = save(cells={"H4": "=1+1", "H3": "Notes"}), random.Random(0), 0
    data = path.read_bytes()

    def damage(name, part):
        if "sheet1" not in name and chance.random() < 0.9:
            return part
        found = chance.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', part)))
        scrap = chance.choice(
            [b"", b"0", b"-1", b"99", b"1e999", b"x", b"e", b"s", b"d", b"B9:A1", b"A1:Z99", b"<"]
        )
        return part[: found.start()] + scrap + part[found.end() :]

    for count in range(200):
        if count % 5:
            rewrite(path, data, damage)
        else:
            at = chance.randrange(len(data))
            path.write_bytes(data[:at] + chance.choice([b"", b"\xff" + data[at + 1 :]]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                read_plants(path)
            except ms.InputError:
                refused += 1
    assert 0 < refused < 200
