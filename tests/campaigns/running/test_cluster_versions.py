"""A Dask worker with another version of probefit does no work."""

import pytest
from distributed import Client

from campaigns.workers import cluster
from metrology.base.errors import InputError


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused():
    def change_code():
        from campaigns.workers import cluster

        cluster.digest_source = lambda: "another"

    def make_older():
        from campaigns.workers import cluster

        del cluster.digest_source

    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        assert list(cluster.run_on_cluster([int])) == [0]
        for change in change_code, make_older:
            client.run(change)
            with pytest.raises(InputError, match="another version of probefit"):
                list(cluster.run_on_cluster([int]))
