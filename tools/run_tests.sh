#!/usr/bin/env bash
# `make test`: lint, the Jazzy job and every test, scheduled for two cores. Only a failure of lint ends it early.
set -u
cd "$(dirname "$0")/.."
pytest=.venv/bin/pytest
failed=()
mkdir -p .venv

# The Jazzy job takes the core that installing and linting leave idle.
nice -n 19 jazzy/check.sh > .venv/jazzy.log 2>&1 &
"${MAKE:-make}" lint || { wait; exit 1; }
wait $! || failed+=("the Jazzy job")

# A virtual machine stalls most when both its cores are busy, so the tests that bear stalls least run alone.
$pytest -m "real_time and alone" || failed+=("the tests that run alone")

# Two graphs on the wall clock are too much for two cores, so those tests run one at a time. They mostly wait, and all
# the others fill both cores beside them at the lowest priority, in the order of their files, of which the last are short.
nice -n 19 $pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not real_time" > .venv/patient.log 2>&1 &
$pytest -m "real_time and not alone" || failed+=("the tests on the wall clock")
wait $! || failed+=("the tests off the wall clock")

cat .venv/jazzy.log .venv/patient.log
for part in "${failed[@]}"; do
  echo "Failed: $part. See above." >&2
done
test ${#failed[@]} = 0
