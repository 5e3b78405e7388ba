"""Files as grid operators publish them, whole, reordered and damaged."""

import random
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import read_series
from tests.power.readers.damage import survives_damage
from tests.power.readers.series.published import SAMPLES

each_sample = pytest.mark.parametrize("name", SAMPLES)
ZONES = ("Europe/London", "Europe/Berlin", "America/Chicago", "Australia/Sydney")
CHANGES = dict(zip(ZONES, [("03-31", "10-27")] * 2 + [("03-10", "11-03"), ("10-06", "04-07")], strict=True))


@each_sample
def test_a_published_layout(read, name):
    sample = SAMPLES[name]
    series = read(sample.text, **sample.options)
    assert list(series.index) == sample.times
    assert list(series) == list(range(1, sample.count + 1))


@pytest.mark.parametrize("name", ["ENTSO-E with marked zones", "PJM", "CAISO", "NYISO", "Elexon"])
def test_several_series_are_never_read_as_one(read, name):
    options = dict(SAMPLES[name].options)
    (key,) = options.pop("where")
    with pytest.raises(ms.InputError, match=f"where={{'{key}'") as refusal:
        read(SAMPLES[name].text, **options)
    assert "timezone=" not in str(refusal.value)


@pytest.mark.parametrize("name", ["ERCOT load, autumn", "ERCOT real-time, autumn", "NESO, 50 periods"])
def test_clocks_that_go_back_need_their_zone(read, name):
    with pytest.raises(ms.InputError, match=r"clocks go back.*timezone="):
        read(SAMPLES[name].text, **SAMPLES[name].options | {"timezone": None})


@pytest.mark.parametrize("name", ["SMARD", "ERCOT day-ahead, spring", "NESO, 46 periods"])
def test_clocks_that_go_forward_are_named(read, name):
    sample = SAMPLES[name]
    series = read(sample.text, warns="clocks go forward.*timezone=", **sample.options | {"timezone": None})
    assert list(series) == list(range(1, sample.count + 1))


def writings(times, step):
    """The same periods in each way of writing them, as a header and a cell for each."""
    clock, ends = times.tz_localize(None), times + step
    since = (times - times.normalize()) // step + 1
    plain = "%Y-%m-%d %H:%M"
    yield "time", clock.strftime(plain)
    yield "interval end", (clock + step).strftime(plain)
    yield "interval end", ends.strftime(plain)
    yield "interval end", ends.strftime(f"{plain}%z")
    yield "time,tz", times.strftime(f"{plain},%Z")
    yield "time,is_dst", [f"{time:{plain}},{int(bool(time.dst()))}" for time in times]
    yield "MTU", times.strftime("%d.%m.%Y %H:%M - ") + ends.strftime("%d.%m.%Y %H:%M")
    yield "date,period", clock.strftime("%Y-%m-%d,") + since.astype(str)
    yield "date", ((clock - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).map("{:.5f}".format)
    if step == pd.Timedelta(hours=1):
        yield "date,hour", clock.strftime("%Y-%m-%d,%H")
        yield "date,hour ending", clock.strftime("%Y-%m-%d,") + (clock.hour + 1).astype(str)
        yield "date,hour ending", clock.strftime("%Y-%m-%d,") + since.astype(str)


@pytest.mark.parametrize("change", [0, 1])
@pytest.mark.parametrize(("zone", "minutes"), list(zip(ZONES, [30, 15, 60, 60], strict=True)))
def test_every_writing_of_a_change_of_the_clocks(read, zone, minutes, change):
    day = CHANGES[zone][change]
    step, start = pd.Timedelta(minutes=minutes), pd.Timestamp(f"2024-{day}") - pd.Timedelta(days=1)
    times = pd.date_range(start, periods=80 * 60 // minutes, freq=step, tz=zone)
    for header, cells in writings(times, step):
        rows = [f"{cell},{value}" for value, cell in enumerate(cells)]
        orders = [rows, rows[::-1]]
        if len(set(cells)) == len(rows) and header != "MTU":
            orders.append(random.Random(0).sample(rows, len(rows)))
        for order in orders:
            series = read("\n".join([f"{header},load", *order]), timezone=zone)
            assert len(series) == len(times) and (series.index == times).all(), (header, order[0])
            assert np.array_equal(series, np.arange(len(times))), (header, order[0])


def test_a_row_a_day_leaves_blank_the_hours_that_a_day_lacks(read):
    header = f"Date,{','.join(map(str, range(1, 26)))}\n"
    for day, count in (("2024-03-31", 23), ("2024-06-01", 24), ("2024-10-27", 25)):
        series = read(f"{header}{day}{',1' * count}", timezone="Europe/Berlin")
        assert list(series.index) == list(pd.date_range(day, periods=count, freq="h", tz="Europe/Berlin"))


@each_sample
def test_a_damaged_file_never_ends_in_a_traceback(tmp_path, name):
    read = partial(read_series, **SAMPLES[name].options)
    assert survives_damage(SAMPLES[name].text, tmp_path / "load.csv", read, 25)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_cells_out_of_place_give_a_sound_series_or_a_clear_error(tmp_path, seed):
    chance, texts = random.Random(seed), [sample.text for sample in SAMPLES.values()]
    cells = sorted({cell for text in texts for row in text.split("\n")[:5] for cell in row.split(",")})
    choices = {
        "fill": [None, 0, "previous", "interpolate"],
        "stamps": [None, "end"],
        "timezone": [None, *ZONES],
    }
    sound = 0
    for _ in range(100):
        sample = chance.choice(list(SAMPLES.values()))
        rows = [row.split(",") for row in sample.text.splitlines()[: chance.choice([2, 3, 60])]]
        for _ in range(chance.randint(0, 2)):
            row = chance.choice(rows)
            row[chance.randrange(len(row))] = chance.choice([*cells, *["", "Total", "1e30", "45000.5"] * 20])
        rows += chance.sample(rows, chance.choice([0, 0, 1]))
        (tmp_path / "load.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
        options = sample.options | {key: chance.choice(each) for key, each in choices.items()}
        with suppress(ms.InputError):
            series = read_series(tmp_path / "load.csv", **options)
            assert (
                np.isfinite(series).all() and series.index.is_monotonic_increasing and series.index.is_unique
            )
            sound += 1
    assert sound > 10
