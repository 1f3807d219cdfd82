"""Run scenario jobs, and give each site's motions as JSON.

This runs in OpenQuake's environment. HOME takes the engine's database and results.
"""

import json
import os
import sys

os.environ["CI"] = (
    "1"  # The engine then does not ask GEM's server for its latest version.
)
os.environ["OQ_DISTRIBUTE"] = "no"

from openquake.baselib import parallel
from openquake.commands.run import main
from openquake.commonlib import datastore
from openquake.server.db import actions  # noqa: F401  (main uses it without importing it)

_start = parallel.Starmap.__init__


def _start_on_loopback(self, *arguments, **options):
    # The engine collects results on every interface, and has no setting for that.
    _start(self, *arguments, **options)
    self.receiver = self.receiver.replace("0.0.0.0", "127.0.0.1")
    assert self.receiver.startswith("tcp://127.0.0.1:")


parallel.Starmap.__init__ = _start_on_loopback

results = []
for job in sys.argv[1:]:
    main(job, loglevel="warn")
    with datastore.read(-1) as store:
        motions = store.read_df("gmf_data").sort_values("sid")
        sites = store["sitecol"].complete[motions["sid"].to_numpy()]
        places = {"lon": sites["lon"].tolist(), "lat": sites["lat"].tolist()}
        results.append({**places, **motions.to_dict("list")})
sys.stdout.write("\n" + json.dumps(results))
