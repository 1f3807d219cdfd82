"""A file is replaced whole, and only a plain file is ever replaced."""

import os

import pandas as pd
import pytest

from ampgrid.errors import InputError
from ampgrid.files import atomic
from ampgrid.tables import write_table

TABLE = pd.DataFrame({"station": ["A"], "amr": [1.5]})


def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path):
    (path := tmp_path / "a.csv").write_text("earlier")

    def fail():
        with atomic(path) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


def test_a_link_stays_a_link(tmp_path):
    (link := tmp_path / "latest.csv").symlink_to(tmp_path / "a.csv")
    write_table(TABLE, link)
    assert link.is_symlink()
    assert (tmp_path / "a.csv").read_text() == "station,amr\nA,1.5\n"


def test_a_pipe_takes_a_table_and_is_never_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_table(TABLE, pipe)
        assert reader.read() == "station,amr\nA,1.5\n"
    with pytest.raises(InputError, match="pipe or a device"), atomic(pipe):
        pass
    assert pipe.is_fifo()
