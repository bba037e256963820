#!/usr/bin/env bash
# Installs the package outside the checkout, and runs a ribbon, a plate, a motion and an assembly.
# Usage: scripts/check-packaging.sh [wheel|git]...    (after `make setup`; git uses the last commit)
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1
"$project/.venv/bin/python" -m venv env

for source in "${@:-wheel}"; do
    if [ "$source" = wheel ]; then
        env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$project"
        env/bin/pip install --quiet "$(echo dist/*.whl)[standalone]"
    else
        env/bin/pip install --quiet "dolfinx-ribbons[standalone] @ git+file://localhost$project"
    fi
    run() { env/bin/dolfinx-ribbons run "$@" --out "$source-$(basename "$1" .toml)"; }
    run moebius --plot
    test -s "$source-moebius/ribbon.png"
    run flat-cable --set ribbon.model=plate
    run "$project/tests/data/motion/falling.toml"
    run cross-spring
    for file in "$project"/dolfinx_ribbons/cases/builtin/*.toml; do
        cmp "$file" env/lib/*/site-packages/"${file#"$project"/}"
    done
    env/bin/pip uninstall --quiet --yes dolfinx-ribbons
    echo "Installed from $source, it solves and plots."
done
