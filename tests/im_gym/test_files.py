import os
import stat

import pytest

from im_gym import InputError
from im_gym._utils.files import atomic_path, write_atomically

pytestmark = pytest.mark.skipif(os.name != "posix", reason="file modes")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o755], ids=oct)
def test_a_replaced_file_keeps_its_mode_but_not_its_date(tmp_path, mode):
    file = tmp_path / "plan.csv"
    link = tmp_path / "link.csv"
    file.write_text("old")
    file.chmod(mode)
    os.utime(file, (0, 0))
    link.symlink_to(file)
    with atomic_path(link) as scratch:
        scratch.write_text("new")
        assert mode_of(scratch) == 0o600
    assert (file.read_text(), mode_of(file), link.is_symlink()) == ("new", mode, True)
    assert file.stat().st_mtime > 0


def test_a_write_protected_file_stays(tmp_path):
    (tmp_path / "plan.csv").write_text("old")
    (tmp_path / "plan.csv").chmod(0o444)
    with pytest.raises(InputError, match="write-protected"):
        write_atomically(tmp_path / "plan.csv", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_new_file_is_like_any_other(tmp_path):
    (tmp_path / "plain").write_text("")
    write_atomically(tmp_path / "ours", "")
    assert mode_of(tmp_path / "ours") == mode_of(tmp_path / "plain")


def test_a_failure_leaves_the_old_file_alone(tmp_path):
    (tmp_path / "plan.csv").write_text("old")
    with pytest.raises(KeyError), atomic_path(tmp_path / "plan.csv") as scratch:
        scratch.write_text("half")
        raise KeyError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
