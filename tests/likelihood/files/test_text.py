import gzip
from pathlib import Path

import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.files.text import MAX_TEXT_BYTES, read_text

TEXT = "# données – 5 µs\nkey = 1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_gives_the_same_text(tmp_path, encoding, mark, line_end):
    (tmp_path / "file").write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert read_text(tmp_path / "file") == TEXT


@pytest.mark.parametrize(
    "text", ["f (µHz),psd\n1,2\n", "1\n" * 50_000 + "\u22121\n", "\u2212" * 50_000], ids=len
)
def test_utf8_is_kept_however_short_late_or_dense_its_letters_are(tmp_path, text):
    (tmp_path / "file").write_bytes(text.encode())
    assert read_text(tmp_path / "file") == text


def test_a_windows_code_page_is_decoded(tmp_path):
    (tmp_path / "file").write_bytes(TEXT.encode("cp1252"))
    assert read_text(tmp_path / "file") == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (np.random.default_rng(1).normal(size=500).tobytes(), "binary data"),
        (bytes(1000), "binary data"),
        (gzip.compress(Path(__file__).read_bytes()), "gzip.; unpack it"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"PK\x03\x04rest", "save it as CSV"),
    ],
    ids=["empty", "mark only", "floats", "zeros", "gzip", "pointer", "workbook"],
)
def test_what_is_no_text_is_named(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")


def test_missing_files_directories_and_huge_files_are_named(tmp_path):
    with pytest.raises(InputError, match="nothing does not exist"):
        read_text(tmp_path / "nothing")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(3 * MAX_TEXT_BYTES)
    with pytest.raises(InputError, match="30 MB, and the limit is 10 MB"):
        read_text(tmp_path / "huge")
