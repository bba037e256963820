#!/usr/bin/env bash
# Installs the package outside the checkout and solves and plots with it.
# Usage: scripts/check-packaging.sh [wheel|git]...    (after `make setup`; git uses the last commit)
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH

for source in "${@:-wheel}"; do
    "$project/.venv/bin/python" -m venv --clear env
    if [ "$source" = wheel ]; then
        env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$project"
        env/bin/pip install --quiet "$(echo dist/*.whl)[standalone]"
    else
        env/bin/pip install --quiet "dolfinx-ribbons[standalone] @ git+file://localhost$project"
    fi
    env/bin/dolfinx-ribbons run moebius --plot --out "$source"
    test -s "$source/ribbon.png"
    for name in $(env/bin/dolfinx-ribbons examples | cut -d' ' -f1); do
        env/bin/dolfinx-ribbons run "$name" --set ribbon.cells=80 --out "$source-$name" --json >/dev/null
    done
    echo "Installed from $source, it solves and plots."
done
