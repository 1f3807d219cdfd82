"""Builds on a real Dask cluster of worker processes, on loopback."""

import os
import signal

import distributed
import pytest

import ampgrid

pytestmark = pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")


def test_a_cluster_gives_the_same_pixels_even_if_a_worker_is_killed(wedge, tmp_path):
    wedge.edit("[grid]", '[grid]\ncrs = "EPSG:6677"\ncell_m = 100')
    expected = wedge.pixels(ampgrid.build(wedge.file, tmp_path / "plain").folder)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=tmp_path / "dask",
    ) as cluster:
        options = {"scheduler": cluster.scheduler_address, "tile_size": 16}
        ampgrid.build(wedge.file, tmp_path / "calm", **options)
        assert wedge.pixels(tmp_path / "calm") == expected

        victims = [worker.pid for worker in cluster.workers.values()]

        def kill_midway(stage, done, total):
            if stage == "Tiles" and done in (total // 4, total // 2):
                os.kill(victims.pop(), signal.SIGKILL)

        ampgrid.build(wedge.file, tmp_path / "rough", progress=kill_midway, **options)
        assert not victims
        assert wedge.pixels(tmp_path / "rough") == expected
