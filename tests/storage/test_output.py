import pytest

from colsel import InputError
from colsel.inputs.overwriting import refuse_overwriting
from colsel.inputs.source import Source
from colsel.storage.output import written_whole


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    (tmp_path / "out").write_text("earlier")

    def interrupted():
        with written_whole(tmp_path / "out") as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "earlier")]


def test_an_input_is_never_the_destination(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/a.csv").write_text("1")
    (tmp_path / "link").symlink_to(tmp_path / "parts/a.csv")
    for output, source, message in [
        ("link", "parts/a.csv", "is an input"),
        ("parts/a.csv", "parts/*.csv", "is an input"),
        ("parts/out.json", "parts", "inside the input folder"),
        ("nowhere/out.json", "parts", "folder does not exist"),
        ("parts", "link", "is a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            refuse_overwriting({"output": str(tmp_path / output)}, [Source(tmp_path / source)])
