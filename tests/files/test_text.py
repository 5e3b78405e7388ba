import pytest

from marketsim.errors import InputError
from marketsim.files import text
from marketsim.files.text import read_text

TEXT = "node,name\n1,Zürich\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "données du réseau.csv"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_gives_the_same_text(saved, encoding, mark, ending):
    assert read_text(saved((mark + TEXT.replace("\n", ending)).encode(encoding))) == TEXT


def test_a_code_page_is_read_with_a_warning_that_names_the_line(saved):
    with pytest.warns(UserWarning, match="line 2.*Windows-1252"):
        assert read_text(saved(TEXT.encode("cp1252") + b"\x1a")) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a\nb\x00\x01\xff", "line 2.*not text"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (TEXT.encode("utf-16")[:-1], "line 2.*UTF-16"),
    ],
)
def test_what_is_not_text_is_refused(saved, data, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(data))


def test_a_missing_file_a_folder_and_a_number_are_refused(tmp_path):
    for path, cause in ((tmp_path / "none", "does not exist"), (tmp_path, "not a file"), (3, "not the path")):
        with pytest.raises(InputError, match=cause):
            read_text(path)


def test_a_file_past_the_limit_is_refused_unread(saved):
    path = saved(b"")
    with path.open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 500,000,000"):
        read_text(path)
