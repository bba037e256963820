#!/usr/bin/env bash
# Runs a demo, a dolfinx-ribbons call or any command, as the owner of the working folder.
set -euo pipefail

if [ "$(id -u)" = 0 ] && [ "$(stat -c %u .)" != 0 ]; then
    exec setpriv --reuid "$(stat -c %u .)" --regid "$(stat -c %g .)" --clear-groups bash "$0" "$@"
fi
[ -w "${HOME:-}" ] || HOME=$(mktemp -d)
export HOME

# The FEniCS image's search paths end in an empty entry, which stands for the working folder. A
# user's random.py would then be imported in place of Python's.
for name in PYTHONPATH LD_LIBRARY_PATH; do
    [ -z "${!name:-}" ] || export "$name=$(printf %s "${!name}" | sed -E 's/:+/:/g; s/^:|:$//g')"
done

case "${1:---help}" in
    demo)
        script=/opt/ribbons/demos/demo_${2:-}.py
        [ ! -f "$script" ] || exec python3 "$script"
        echo "Choose a demo:" $(basename -s .py /opt/ribbons/demos/demo_*.py | sed 's/^demo_//') >&2
        exit 2
        ;;
    run | sweep | follow | diagram | plot | examples | -*) exec dolfinx-ribbons "$@" ;;
    *) exec "$@" ;;
esac
