"""Files that could be read in two ways: they are settled by what they state, or else named."""

import pandas as pd
import pytest

import marketsim as ms

TWINS = "time,local_time,wind\n2019-01-15 19:00,2019-01-15 11:00,1\n2019-01-15 20:00,2019-01-15 12:00,2\n"
WEST = {"timezone": "America/Los_Angeles"}


def hourly(header, *cells):
    return f"time,{header}\n" + "".join(f"2025-01-15 {at:02}:00,{x}\n" for at, x in enumerate(cells))


@pytest.mark.parametrize(
    "text",
    [
        "# Units: time in UTC, local_time in America/Los_Angeles\n" + TWINS,
        "# Units: local_time in America/Los_Angeles, time in UTC\n" + TWINS,
        "All times are UTC\n" + TWINS,
        "time,wind\nUTC,MW\n2019-01-15 19:00,1\n2019-01-15 20:00,2\n",
        "Time zone: Europe/Berlin\ntime,wind\n2019-01-15 20:00,1\n2019-01-15 21:00,2\n",
        "Interval,GMTIntervalEnd,LMP\n"
        "01/15/2019 12:00,01/15/2019 20:00,1\n01/15/2019 13:00,01/15/2019 21:00,2\n",
        "Hourly load, hour ending\ntime,load\n2019-01-15 12:00,1\n2019-01-15 13:00,2\n",
    ],
)
def test_the_zone_and_the_side_are_taken_from_wherever_they_are_stated(read, text):
    assert read(text, **WEST).index[0] == pd.Timestamp("2019-01-15 19:00Z")


def test_a_second_clock_that_nothing_explains_is_named(read):
    read(TWINS, warns="'local_time' are earlier or later", **WEST)
    read(TWINS, warns="'local_time' are earlier or later")
    utc = TWINS.replace("time,local_time", "utc,time")
    assert read(utc, **WEST).index[0].hour == 11
    read(utc, warns="'utc' are earlier or later", timezone="America/Chicago")
    read("Load (UTC)\n" + hourly("load", 1, 2), warns="title mentions UTC", **WEST)


def test_months_dated_at_their_ends(read):
    text = "date,Energy (MWh)\n2025-01-31,744\n2025-02-28,672\n2025-03-31,744\n"
    for load in (read(text, unit="MW", warns="last of a month"), read(text, unit="MW", stamps="end")):
        assert load.to_dict() == {pd.Timestamp(2025, month, 1): 1 for month in (1, 2, 3)}


def test_months_with_a_start_and_an_end(read):
    rows = "01.01.2025;01.02.2025;744,00\n01.02.2025;01.03.2025;672,00\n01.03.2025;01.04.2025;743,00\n"
    load = read("Datum von;Datum bis;Netzlast [MWh]\n" + rows, unit="MW", timezone="Europe/Berlin")
    assert load.tolist() == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Load (thousand MWh)", 1e3),
        ("Load ('000 MW)", 1e3),
        ("Load (million kWh)", 1e3),
        ("Load in thousand megawatthours", 1e3),
        ("load_thousand_mwh", 1e3),
        ("Load (1000 MWh)", 1e3),
        ("Load MW (thousands)", 1e3),
        ("Last [Mio. kWh]", 1e3),
        ("Load (billion kilowatt-hours)", 1e6),
        ("Plant 1000 MW", 1),
        ("Wind 2000 MW", 1),
        ("Thousand Oaks [MW]", 1),
        ("Paper mill MW", 1),
    ],
)
def test_multiples(read, header, factor):
    assert read(hourly(header, 2, 3), unit="MW").tolist() == pytest.approx([2 * factor, 3 * factor])
    read(hourly(header, 2, 3), warns=None if factor == 1 else "unit='MW'")


def test_a_multiple_in_a_column_of_units(read):
    text = hourly("value,units", "2,thousand megawatthours", "3,thousand megawatthours")
    assert read(text, unit="MW").tolist() == [2000, 3000]


@pytest.mark.parametrize(("unit", "factor"), [("ct/kWh", 10), ("p/kWh", 10), ("EUR/kWh", 1000), ("$/MWh", 1)])
def test_prices_per_kwh(read, unit, factor):
    text = hourly(f"Price ({unit})", 8, 9)
    assert read(text, warns=None if factor == 1 else f"multiply it by {factor}").tolist() == [8, 9]
    assert read(text, unit="MWh").tolist() == [8 * factor, 9 * factor]


@pytest.mark.parametrize("name", ["hours", "Duration (h)", "weight"])
def test_weights_are_named(read, name):
    read(f"period,{name},load\n1,100,9\n2,3000,8\n", "load", warns="hours=read_series")
    read(hourly(f"{name},load", "90,9", "90,8"), "load", warns="hours=read_series")
    read(hourly(f"{name},load", "1,9", "1,8"), "load")


def test_hour_25_stands_where_the_clocks_go_back(read):
    rows = [f"2025-11-02,{hour},{at}\n" for at, hour in enumerate([1, 2, 25, *range(3, 25)])]
    for each in (rows, rows[::-1]):
        assert read("Date,HR,load\n" + "".join(each), **WEST).tolist() == list(range(25))
    with pytest.raises(ms.InputError, match="timezone="):
        read("Date,HR,load\n" + "".join(rows))


@pytest.mark.parametrize(("header", "mark"), [("Date,Time", ","), ("time", " ")])
def test_a_midnight_below_its_day_closes_it(read, header, mark):
    rows = "".join(f"2025-01-{15 + at // 24}{mark}{(at + 1) % 24:02}:00,{at}\n" for at in range(48))
    assert read(f"{header},load\n{rows}", warns="stamps='end'").tolist() == list(range(48))
    load = read(f"{header},load\n{rows}", stamps="end")
    assert load.to_dict() == dict(
        zip(pd.date_range("2025-01-15", periods=48, freq="h"), range(48), strict=True)
    )


def test_hours_from_1_that_stop_early(read):
    text = "Date,Hour,load\n" + "".join(f"2025-01-15,{hour},5\n" for hour in range(1, 13))
    read(text, warns="stamps='end'")
    assert [read(text, stamps=side).index[0].hour for side in ("end", "start")] == [0, 1]


def test_years_of_two_digits(read):
    with pytest.raises(ms.InputError, match="year first or last"):
        read("date,load\n25-01-15,1\n25-01-16,2\n")
    assert read("date,load\n15-01-25,1\n16-01-25,2\n").index[0] == pd.Timestamp("2025-01-15")
    day = "time,load\n25-01-15 00:00,1\n25-01-15 01:00,2\n"
    read(day, warns="year first or last")
    assert read(day, day_first=True).index[0] == pd.Timestamp("2015-01-25")


def test_hours_without_minutes(read):
    text = "period,respondent,value\n2025-01-15T05,PJM,100\n2025-01-15T06,PJM,101\n"
    read(text, warns="EIA")
    assert read(text, stamps="end").index[0] == pd.Timestamp("2025-01-15 04:00")


def test_thousands_separators(read):
    american = hourly("load", '"10,196"', '"9,905"')
    german = "Datum;Uhrzeit;Last\n15.01.2020;00:00;10.196\n15.01.2020;00:15;9.905\n"
    for text, mark, other in ((american, ".", ","), (german, ",", ".")):
        assert read(text, warns="decimal=").tolist() == read(text, decimal=mark).tolist() == [10196, 9905]
        assert read(text, decimal=other).tolist() == [10.196, 9.905]
    with pytest.raises(ms.InputError, match=r"could mean.*decimal="):
        read(german.replace("15.01.2020", "2020-01-15"))


def test_signs_of_money_and_per_cent(read):
    assert read(hourly("wind", "5%", "N/A", "15 %"), fill=0).tolist() == [0.05, 0, 0.15]
    assert read(hourly("price", "$12.50", "-$3", "($4.00)", '"$1,200.5"')).tolist() == [12.5, -3, -4, 1200.5]
    with pytest.raises(ms.InputError, match=r"line 3.*one way"):
        read(hourly("wind", "5%", "0.2"))
    with pytest.raises(ms.InputError, match="column="):
        read(hourly("price,load", "$1,5", "$2,6"))
