"""The command that writes fixtures leaves the released ones alone."""

import pytest

from tests.release import write_fixtures as command

NAME = "candidate-naive"


def test_only_the_named_fixture_of_the_new_format_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "FORMAT", command.LAST_RELEASED_FORMAT + 1)
    folder = tmp_path / f"format_{command.FORMAT}"
    folder.mkdir()
    (folder / "other.txt").touch()
    command.write_fixtures([NAME], tmp_path)
    files = {f"{NAME}.pickle", f"{NAME}.txt", "other.txt"}
    assert set(tmp_path.rglob("*")) == {folder, *(folder / name for name in files)}


@pytest.mark.parametrize("released", [1, 2])
def test_a_released_format_is_refused(released, tmp_path, monkeypatch):
    monkeypatch.setattr(command, "FORMAT", released)
    with pytest.raises(SystemExit, match="is released"):
        command.write_fixtures([NAME], tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_path_is_not_a_name(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "FORMAT", command.LAST_RELEASED_FORMAT + 1)
    monkeypatch.setattr(command, "fit_all", dict)
    with pytest.raises(SystemExit, match="no fixtures"):
        command.write_fixtures([NAME, f"../format_2/{NAME}"], tmp_path)
    assert not list(tmp_path.iterdir())
