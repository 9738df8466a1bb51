#!/usr/bin/env bash
# Prints each reading of a synthetic pump that is unlike the 1,000 before it.
set -euo pipefail

# A live feed, such as `tail -n +1 -f pump.csv`, can stand in for the first command.
# The bandwidth is learnt from the warm-up's rows, so those must show both states of the pump.
python "$(dirname "$0")/synthetic.py" sensor |
    kde stream --columns load,heat --keep time --window 1000 --warmup 500 --log |
    while IFS=, read -r time load heat score; do
        # The shell compares whole numbers only. The header and the warm-up have no number.
        if [[ $score == -[0-9]* ]] && ((${score%.*} < -25)); then
            echo "$time,$load,$heat,$score"
        fi
    done
