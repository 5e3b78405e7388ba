"""CSV series as people and spreadsheets save them."""

import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import Demand, Market, Unit, read_series
from tests.power.readers.damage import survives_damage
from tests.power.tables import close, equilibrium, firms

TIMES = pd.date_range("2020-07-06 22:00", periods=3, freq="h")
VALUES = [0.5, 1250.25, -3]
REGIONS = (
    "region,at,mw\nA,2024-01-01 00:00,1\nB,2024-01-01 00:00,50\nA,2024-01-01 01:00,2\nB,2024-01-01 01:00,60\n"
)


def table(header="time,load", pattern="%Y-%m-%d %H:%M,{}"):
    rows = (time.strftime(pattern).format(value) for time, value in zip(TIMES, VALUES, strict=True))
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table().replace("\n", "\r\n\r\n"),
        table().replace(",", ";").replace(".", ","),
        table().replace(",", "\t"),
        table("Load in July\n\n TIME , Load "),
        table(",load"),
        table("time,load,remarks", "%Y-%m-%d %H:%M,{},estimated"),
        table("Zeitpunkt,load"),
        table("load,Timestamp", "{},%Y-%m-%dT%H:%M:%S.000"),
        table(pattern="%d.%m.%Y %H:%M,{}"),
        table(pattern="%d/%m/%y %H:%M,{}"),
        table(pattern="%m/%d/%Y %I:%M:%S %p,{}"),
        table(pattern="%Y/%m/%d %H:%M,{}"),
        table(pattern="%d-%b-%Y %H:%M,{}"),
        table(pattern='"%B %d, %Y %I %p",{}'),
        table("Date,Time,load", "%Y-%m-%d,%H:%M,{}"),
        table("date,hour,load", "%Y%m%d,%H,{}"),
        "Year,Month,Day,Period,load\n2020,7,6,23,0.5\n2020,7,6,24,1250.25\n2020,7,7,1,-3\n",
        table().replace("07-07 00:00", "07-06 24:00"),
        table("site,when,load", "X,%Y-%m-%d %H:%M,{}"),
        table("time,load\n,MW"),
        table("time,load\n,(share of peak)"),
        table("Our meter\nZeit (local),load"),
        table("time,load\nhh:mm,[MW]"),
        table("Date,2020-07-08\nSource,our meter\ntime,load"),
        table().replace("0.5\n", "0.5\ntime,load\n"),
        table(pattern="%Y%m%d%H%M,{}"),
        table(pattern="%Y%m%d%H,{}"),
        table("Date (dd/mm/yyyy),Time,load", "%d/%m/%Y,%H:%M,{}"),
        table("Year,Month,Day,Hour,Minute,load", "%Y,%b,%d,%H,0,{}"),
        table("date,hour,load", "%Y-%m-%d 00:00:00,%H,{}"),
        table("published,start,load", "2020-07-09 %H:07,%Y-%m-%d %H:%M,{}"),
        "time,load\n44018.916667,0.5\n44018.958333,1250.25\n44019,-3\n",
        "x;load\n44018,9167;0,5\n44018,9583;1250,25\n44019;-3\n",
        "date,time,load\n44018,0.916667,0.5\n44018,0.958333,1250.25\n44019,0,-3\n",
        "date,time,load\n2020-07-06,22:00-23:00,0.5\n2020-07-06,23:00-00:00,1250.25\n2020-07-07,00:00-01:00,-3",
        "date,hour,load\n2020-07-06,HE 23,0.5\n2020-07-06,HE 24,1250.25\n2020-07-07,HE 01,-3\n",
        "date,hour,load\n2020-07-06,22-23,0.5\n2020-07-06,23-24,1250.25\n2020-07-07,0-1,-3\n",
        "date,HE,load\n2020-07-06,23,0.5\n2020-07-06,24,1250.25\n2020-07-07,1,-3\n",
        "date,to,load\n2020-07-06,23:00,0.5\n2020-07-06,00:00,1250.25\n2020-07-07,01:00,-3\n",
        "period_end,load\n2020-07-06 23:00,0.5\n2020-07-07 00:00,1250.25\n2020-07-07 01:00,-3\n",
        "time,load\n2020-07-07 00:00,-3\n2020-07-06 22:00,0.5\n2020-07-06 23:00,1250.25\n",
    ],
)
def test_ways_to_write_one_series(read, text):
    series = read(text)
    assert (list(series), list(series.index)) == (VALUES, list(TIMES))


@pytest.mark.parametrize(
    "text", ["load\n1\n2\n", "period,load\n1,1\n2,2\n", ",load\n0,1\n1,2\n", "time,load\n0,1\n1,2"]
)
def test_a_series_needs_no_times(read, text):
    assert read(text, encoding="utf-16").to_dict() == {0: 1, 1: 2}


def test_times_of_day_give_the_length_of_the_periods(read):
    demand = Demand(read("time,load\n00:00,40\n00:15,80\n"))
    assert equilibrium(Market(firms(Unit("A", cost=1)), demand)).summary["production_cost"] == close(30)


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_days_on_which_the_clocks_change(read, pattern, day, count):
    times = pd.date_range(day, f"{day} 23:00", freq="h", tz="Europe/Berlin")
    series = read(
        "time,load\n" + "".join(f"{time:{pattern}},1\n" for time in times), timezone="Europe/Berlin"
    )
    assert list(series.index) == list(times)
    assert equilibrium(Market(firms(Unit("A", cost=1)), Demand(series))).summary["production_cost"] == close(
        count
    )


def test_a_missing_hour_is_a_warning(read):
    series = read(table() + "2020-07-07 02:00,1\n", warns="line 4: a gap of 1 h.*fill=")
    assert list(series) == [*VALUES, 1]


def test_the_order_of_day_and_month_is_never_guessed(read):
    text = "time,load\n06/07/2020 10:00,1\n06/07/2020 11:00,2\n"
    with pytest.raises(ms.InputError, match=r"line 2: .*day or the month first"):
        read(text)
    assert [read(text, day_first=order).index[0].month for order in (True, False)] == [7, 6]


def test_a_week_of_public_load(shared):
    series = read_series(shared / "data/grids/rts_gmlc_regional_load_week.csv", "2")
    assert list(series.index) == list(pd.date_range("2020-07-06", periods=168, freq="h"))
    assert series.iloc[0] == 1749.567134


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table().replace("0.5", ""), {}, "line 2: load is empty"),
        (table().replace("0.5", "NaN"), {}, "line 2: load is 'NaN'"),
        (table().replace("23:00", "25:00"), {}, "line 3: .*is not a time"),
        (table().replace("23:00", "22:00"), {}, "line 3: .*also the time of line 2"),
        (table().replace("23:00", "23:00Z"), {}, "line 3: only some times"),
        (table("time,a,b", "%Y-%m-%d %H:%M,{},1"), {}, "columns 'a', 'b'"),
        (table(), {"column": "laod"}, "Did you mean 'load'"),
        (table(), {"timezone": "Berlin"}, "no time zone 'Berlin'"),
        ("time,load\n2025-03-30 02:00,1\n", {"timezone": "Europe/Berlin"}, "line 2: the clocks skip"),
        ("period,load\n1,5\n3,5\n", {}, "line 3: period goes from 1 to 3"),
        ("time,load\n", {}, "no rows"),
        (table() + ",7\n", {}, "line 5: '' is not a time"),
        (table().replace("0.5", "high"), {"fill": 0}, "line 2: load is 'high'"),
        (table().replace("0.5", ""), {"fill": "previous"}, "line 2: .*no value before"),
        (table().replace("-3", "-"), {"fill": "interpolate"}, "line 4: .*no value after"),
        (table() + "2200-01-01 00:00,1\n", {"fill": 0}, "line 4: .*over 1,000,000 periods"),
        (table(), {"fill": "linear"}, "fill is 'linear'"),
        (table(), {"fill": float("nan")}, "fill is nan"),
        (table(), {"stamps": "middle"}, "stamps is 'middle'"),
        (table(), {"unit": "kW"}, "unit is 'kW'"),
        (table(), {"unit": "MW"}, "states no unit"),
        (table(), {"where": "B"}, "where is 'B'"),
        (table(), {"where": {"region": "B"}}, "no column 'region'"),
        (REGIONS, {}, r"'region' \('A', 'B'\).*where=\{'region': 'A'\}"),
        (REGIONS, {"where": {"region": "C"}}, "no row whose region is 'C'. Choose from A, B"),
        (REGIONS, {"where": {"region": ["A"]}}, "Give one text or number"),
        (REGIONS.replace("A", "1").replace("B", "2").replace("region", "n"), {"column": "mw"}, "'n': '1'"),
        ("period,zone,load\n1,A,5\n1,B,6\n", {}, "where=.*zone"),
        ("time,unit,load\n00:00,MW,1\n01:00,kW,2\n", {}, "values in 'MW', 'kW'"),
        ("date,n,load\n2024-01-13,1,5\n2024-01-13,2,6\n", {"column": "load"}, "name it 'period'"),
        ("load\n1\n", {"stamps": "end"}, "no times"),
        ("date,period,load\n2024-06-01,48,1\n2024-06-01,50,1\n", {}, "line 3: .*beyond the end of its day"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, options, message):
    with pytest.raises(ms.InputError, match=message) as refusal:
        read(text, **options)
    assert "timezone=" not in str(refusal.value)


@pytest.mark.parametrize("text", [table(), table("Year,Month,Day,Hour,load", "%Y,%m,%d,%H,{}")])
def test_a_damaged_file_gives_a_series_or_a_clear_error(tmp_path, text):
    assert survives_damage(text, tmp_path / "load.csv", read_series, 200)


@pytest.mark.parametrize("where", [{"region": "B"}, {"Region": "b"}])
def test_one_of_several_regions(read, where):
    assert list(read(REGIONS, where=where)) == [50, 60]


def test_a_region_may_be_a_number_or_be_called_total(read):
    assert list(read(REGIONS.replace("A", "1.0").replace("B", "2.0"), where={"region": 2})) == [50, 60]
    assert list(read(REGIONS.replace("B", "Total"), where={"region": "Total"})) == [50, 60]


@pytest.mark.parametrize(("fill", "expected"), [("interpolate", [2, 3]), ("previous", [1, 1]), (0, [0, 0])])
def test_missing_values_and_rows_are_filled_on_request(read, fill, expected):
    series = read("time,load\n00:00,1\n00:15,n/e\n00:45,4\n01:00,5\n", fill=fill)
    assert (list(series), list(series.index.minute)) == ([1, *expected, 4, 5], [0, 15, 30, 45, 0])


def test_missing_days_and_months_are_filled_by_the_calendar(read):
    text = "date,price\n2025-03-27,1\n2025-03-28,2\n2025-03-31,3\n2025-04-01,4\n"
    days = read(text, fill="previous", timezone="Europe/Berlin")
    assert list(days.index) == list(pd.date_range("2025-03-27", periods=6, tz="Europe/Berlin"))
    months = read("month,price\n2024-01,1\n2024-02,2\n2024-03,3\n2024-05,5\n", fill=0)
    assert months.to_dict() == dict(
        zip(pd.date_range("2024", periods=5, freq="MS"), [1, 2, 3, 0, 5], strict=True)
    )


@pytest.mark.parametrize("last", ["Total,1247.75", "Average:,415.9", ",1247.75", "Source: our meter"])
def test_totals_and_remarks_are_no_periods(read, last):
    assert list(read(table() + last, warns="line 5: left out")) == VALUES


@pytest.mark.parametrize(
    "labels",
    [
        range(1, 25),
        range(24),
        [f"HE{x:02}" for x in range(1, 25)],
        [f"{x}:00" for x in range(1, 25)],
        [f"{x}:00" for x in range(24)],
        [f"{x}:00 - {x + 1}:00" for x in range(24)],
    ],
)
def test_one_row_a_day(read, labels):
    days = [f"2020-01-0{day + 1},{','.join(map(str, range(24 * day, 24 * day + 24)))},0" for day in (0, 1)]
    series = read("\n".join([f"Date,{','.join(map(str, labels))},Total", *days]))
    assert series.to_dict() == dict(zip(pd.date_range("2020", periods=48, freq="h"), range(48), strict=True))


def test_times_may_be_ends_or_seconds_since_1970(read):
    assert list(read(table(), stamps="end").index) == list(TIMES - pd.Timedelta(hours=1))
    series = read("timestamp,load\n1594072800,1\n1594076400,2\n")
    assert list(series.index) == list(TIMES[:2].tz_localize("UTC"))


def test_energy_is_converted_only_on_request(read):
    text = "time,load [kWh]\n00:00,250\n00:15,500\n"
    assert list(read(text, warns="in kWh for periods of 15 min.*unit='MW'")) == [250, 500]
    assert list(read(text, "load", unit="MW")) == [1, 2]
    assert list(read(text, unit="MWh")) == [0.25, 0.5]
    assert list(read(text.replace("kWh", "EUR/MWh"))) == [250, 500]
    assert list(read(text.replace("kWh", "MWh").replace("00:15", "01:00"))) == [250, 500]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("week,load\n2024-W01,1\n2024-W02,2\n", "'week' looks like times"),
        ("Year,Month,load\n2024,1,1\n2024,2,2\n", "'Month' looks like times"),
        ("region,load\nA,1\nB,2\n", "may hold several.*where="),
        ("time,node,load\n00:00,A,1\n01:00,B,2\n", "may hold several.*where="),
        ("time,load\n,MWh\n00:00,1\n00:30,2\n", "unit='MW'"),
        ("time,unit,load\n00:00,GW,1\n00:30,GW,2\n", "in GW"),
        ("All values in MWh per period\ntime,Wind/Water\n00:00,1\n00:30,2\n", "unit='MW'"),
        ("time,Energy\n00:00,1\n00:30,2\n", "unit='MW'"),
        ("time,Load_MWh\n00:00,1\n00:30,2\n", "unit='MW'"),
        ("time,due,load\n2024-01-01 00:00,2024-03-01 05:00,1\n2024-01-01 01:00,2024-05-01 05:00,2", "'due'"),
        ("time (UTC),load\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n", "names a time zone"),
        ("time,load\n00:00 - 01:00,1\n05:00 - 06:00,2\n", "gap of 4 h|its `hours`"),
    ],
)
def test_what_is_not_used_but_may_matter_is_named(read, text, warning):
    series = read(text, warns=warning)
    assert list(series) == [1, 2]
    assert getattr(series.index, "tz", None) is None


def test_the_published_faults(shared):
    def energy(name, **options):
        series = read_series(shared / "faults/series" / name, **options)
        return equilibrium(Market(firms(Unit("A", cost=1)), Demand(series))).summary["production_cost"]

    assert energy("five_minutes.csv") == close(25)
    with pytest.raises(ms.InputError, match=r"line 3: .*'N/A'.*fill="):
        energy("intervals.csv")
    assert energy("intervals.csv", fill="interpolate") == close(150)
    assert energy("two_regions.csv", where={"region": "B"}) == close(110)
    assert energy("hour_ending.csv", timezone="America/Chicago") == close(4600)
    assert energy("fifty_half_hours.csv", timezone="Europe/London") == close(4900)
    assert energy("unsorted.csv") == close(6)
    assert energy("one_row_a_day.csv") == close(24 * 300 + 23 * 24)


def test_names_and_values_match_however_they_are_spaced_or_accented(read):
    text = REGIONS.replace("region", "Price Area").replace("B", "Su\u0308d")
    assert list(read(text, where={"PriceArea": "Süd"})) == [50, 60]


def test_a_load_in_the_range_of_serial_dates_stays_a_load(read):
    assert list(read("time,Day-ahead\n00:00,45292\n01:00,45293\n")) == [45292, 45293]


def test_a_month_includes_the_date_on_which_it_ends(read):
    series = read("month end,price\n2024-02-29,1\n2024-03-31,2\n2024-04-30,3\n")
    assert list(series.index) == list(pd.date_range("2024-02", periods=3, freq="MS"))


def test_hours_that_repeat_without_dates_keep_their_order(read):
    assert list(read("HE,load\n1,5\n2,6\n1,7\n2,8\n", "load", warns="'HE' looks like times")) == [5, 6, 7, 8]


@pytest.mark.parametrize("header", ["period,time", "t,date", ",date"])
def test_numbered_days_start_at_midnight(read, header):
    series = read(f"{header},load\n1,2024-01-01,5\n2,2024-01-02,6\n")
    assert list(series.index) == list(pd.date_range("2024", periods=2))


def test_a_single_interval_keeps_its_length(read):
    demand = Demand(read("start,end,load\n2024-01-01 00:00,2024-01-01 00:15,100\n"))
    assert equilibrium(Market(firms(Unit("A", cost=1)), demand)).summary["production_cost"] == close(25)


def test_a_clock_that_never_changes_is_kept_whatever_its_header(read):
    times = pd.date_range("2024-03-31", periods=5, freq="h")
    series = read("Time (CET),load\n" + "".join(f"{time},1\n" for time in times), warns="names a time zone")
    assert list(series.index) == list(times)


def test_a_header_that_gives_the_length_shows_a_gap_in_few_rows(read):
    assert list(read("date,SP,load\n2024-01-13,1,5\n2024-01-13,3,7\n", fill="interpolate")) == [5, 6, 7]
    assert list(read("Hour Ending,load\n01:00,5\n03:00,7\n").index.hour) == [0, 2]
