#!/usr/bin/env bash
# Each animal's core area (50%) and home range (95%), from synthetic GPS fixes, as GeoJSON.
set -euo pipefail
python "$(dirname "$0")/synthetic.py" fixes > fixes.csv

# With --sphere the bandwidth is in km and the areas are in km², at any latitude.
kde contour fixes.csv --sphere lat,lon --by animal --mass 0.5,0.95 -o ranges.geojson
