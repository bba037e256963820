#!/usr/bin/env bash
# Builds .venv on a DOLFINx that is already importable, or else with the DOLFINx wheel.
# Usage: scripts/setup.sh [EXTRA]...    (further extras of pyproject.toml: docs, browser, benchmark)
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "Error: $*" >&2; exit 1; }

# Installs Debian packages if it may, and otherwise names them.
install() {
    local root=()
    [ "$(id -u)" = 0 ] || root=(sudo -n)
    if command -v apt-get >/dev/null && "${root[@]}" true 2>/dev/null; then
        echo "Installing system packages: $*"
        "${root[@]}" apt-get update -qq || true
        "${root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -qq -y --no-install-recommends "$@" >/dev/null && return
    fi
    echo "System packages are missing. On Debian or Ubuntu run: sudo apt-get install $*" >&2
    return 1
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' >/dev/null 2>&1; }

check_dolfinx() {
    "$1" -B -c '
import sys
from dolfinx_ribbons.core.environment import SetupError, require_dolfinx
try:
    require_dolfinx()
except SetupError as error:
    sys.exit(f"Error: {error}")'
}

# A pyenv shim can be on PATH and still fail, so every candidate is run before it is chosen.
candidates() {
    if [ -n "${PYTHON:-}" ]; then echo "$PYTHON"; return; fi
    printf '%s\n' python3 python python3.13 python3.12 python3.14
    printf '%s\n' "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python3 | sort -rV
    if command -v uv >/dev/null; then uv python find --system '>=3.12' 2>/dev/null || true; fi
}

find_python() {
    local python
    while read -r python; do
        if is_recent "$python"; then echo "$python"; return; fi
    done < <(candidates)
}

# Prints a Python that already has a suitable DOLFINx, other than .venv's own.
find_dolfinx() {
    local python
    for python in ${PYTHON:+"$PYTHON"} python3 python; do
        case "$(command -v "$python" || true)" in "" | "$PWD"/.venv/*) continue ;; esac
        if is_recent "$python" && check_dolfinx "$python" >/dev/null 2>&1; then echo "$python"; return; fi
        [ -z "${PYTHON:-}" ] || return 0
    done
}

get_python() {
    local offered
    if command -v apt-cache >/dev/null; then
        [ "$(id -u)" != 0 ] || apt-get update -qq || true
        offered=$(apt-cache policy python3 | sed -n 's/.*Candidate: 3\.\([0-9]*\).*/\1/p')
        if [ "${offered:-0}" -ge 12 ]; then install python3 python3-venv python3-dev || exit 1; return; fi
    fi
    if command -v uv >/dev/null; then uv python install 3.13 || true; fi
}

command -v "${CC:-gcc}" >/dev/null || [ -n "${CC:-}${CONDA_PREFIX:-}" ] || install gcc libc6-dev || exit 1
libraries=$(/sbin/ldconfig -p 2>/dev/null || true)
if [ "$(uname -s)" = Linux ] && ! { [[ $libraries == *libEGL.so.1* ]] &&
    compgen -G '/usr/lib*/*/dri/swrast_dri.so' >/dev/null; }; then
    install libegl1 libgl1-mesa-dri || echo "Without them solving works, but pictures may not." >&2
fi

add_extras() {
    local extra
    for extra in "$@"; do
        if [ "$extra" = browser ] && [ -z "${BROWSER_PATH:-}$(command -v chromium chromium-browser google-chrome || true)" ]; then
            install chromium fonts-dejavu-core || exit 1
        fi
        [ -e ".venv/set-up-$extra" ] ||
            .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$extra]"
        touch ".venv/set-up-$extra"
    done
}

stamp="$PWD $(cat pyproject.toml scripts/setup.sh | cksum)"
if [ "$(cat .venv/set-up 2>/dev/null)" = "$stamp" ] && is_recent .venv/bin/python; then
    add_extras "$@"
    exit 0
fi

extras=test,lint
own=$(find_dolfinx)
python=${own:-$(find_python)}
if [ -z "$python" ]; then
    [ -z "${PYTHON:-}" ] || fail "PYTHON=$PYTHON is not a working Python 3.12 or newer."
    get_python
    python=$(find_python)
fi
[ -n "$python" ] || fail "Python 3.12 or newer was not found on PATH, in pyenv or by uv." \
    "Install one, for example with 'uv python install 3.13', and run this again."
if [ -n "$own" ]; then
    echo "Using the DOLFINx that $own already has."
else
    [ "$(uname -sm)" = "Linux x86_64" ] || fail "the DOLFINx wheel is for Linux x86-64 only." \
        "Run 'conda env create -f environment.yml', activate it, and run this again."
    extras=standalone,$extras
fi

version=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
"$python" -c 'import ensurepip' 2>/dev/null || install "$version-venv" || exit 1
"$python" -c 'import os, sys, sysconfig; sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' ||
    install "$version-dev" || exit 1

echo "Building .venv. This takes a minute or two."
python=$("$python" -c 'import os, sys; exe = sys.executable; print(os.path.realpath(exe) if exe.startswith(os.getcwd() + "/.venv/") else exe)')
"$python" -m venv --clear .venv
if [ -n "$own" ]; then
    # Unlike --system-site-packages, this also reaches the packages of another virtual environment.
    "$python" - >"$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/host.pth" <<'END'
import glob, sys
for path in sys.path:
    if path.endswith("-packages"):
        print(f"import site; site.addsitedir({path!r})")
# An MPI from PyPI lies in the other environment's prefix, where mpi4py would not look.
for library in glob.glob(f"{glob.escape(sys.prefix)}/lib/libmpi.so.??")[:1]:
    print(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {library!r})")
END
fi
.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$extras]"
# Tools that the other environment already has get no script in .venv/bin, and the tests need these.
for tool in mpiexec ruff mypy; do
    found=$(PATH="$(dirname "$python"):$PATH" command -v "$tool" || true)
    [ -e ".venv/bin/$tool" ] || [ -z "$found" ] || { printf '#!/bin/sh\nexec "%s" "$@"\n' "$found" >".venv/bin/$tool" && chmod +x ".venv/bin/$tool"; }
done
check_dolfinx .venv/bin/python
echo "$stamp" >.venv/set-up
add_extras "$@"
