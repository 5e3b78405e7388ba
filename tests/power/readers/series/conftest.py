import warnings

import pytest

from marketsim.power import read_series


@pytest.fixture
def read(tmp_path):
    """Reads a text as a file. A warning fails the test, unless it is the one that `warns` describes."""

    def read(text, *column, encoding="utf-8", warns=None, **options):
        (tmp_path / "load.csv").write_bytes(text.encode(encoding))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            if warns is None:
                return read_series(tmp_path / "load.csv", *column, **options)
            with pytest.warns(UserWarning, match=warns):
                return read_series(tmp_path / "load.csv", *column, **options)

    return read
