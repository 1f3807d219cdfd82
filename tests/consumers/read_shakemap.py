"""Look up amplification with ShakeMap's own code. Runs in ShakeMap's environment.

Standard input gives `lon`, `lat` and `measures` as JSON. HOME holds the profile.
"""

import json
import sys
from types import SimpleNamespace

import numpy as np
from shakemap_modules.utils.generic_amp import get_generic_amp_factors

asked = json.load(sys.stdin)
found = {}
for measure in asked["measures"]:
    places = SimpleNamespace(lons=np.array(asked["lon"]), lats=np.array(asked["lat"]))
    found[measure] = get_generic_amp_factors(places, measure).tolist()
json.dump(found, sys.stdout)
