#!/usr/bin/env bash
# Builds the Debian variant with no Docker engine and no image registry, then runs each kind of
# problem in it. It needs root, and Debian's packages buildah and debootstrap.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
for tool in buildah debootstrap; do
    command -v $tool >/dev/null || { echo "Run: apt-get install buildah debootstrap" >&2; exit 1; }
done
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --storage-driver vfs --root "$work/store" --runroot "$work/run" "$@"; }

debootstrap --variant=minbase trixie "$work/debian" >"$work/log" || { tail "$work/log"; exit 1; }
# Like the FEniCS image, the base has compiler flags in root's home and an empty entry in PYTHONPATH.
mkdir -p "$work/debian/root/.config/dolfinx"
echo '{"cffi_extra_compile_args": ["-O2", "-march=native"]}' \
    >"$work/debian/root/.config/dolfinx/dolfinx_jit_options.json"
base=$(buildah from scratch)
buildah add --quiet "$base" "$work/debian" /
buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    --env PYTHONPATH=/usr/local/lib: "$base"
buildah commit --quiet --rm "$base" debian-minimal

# Where pip is told to trust a site's own certificates, the build must trust them too.
trust=()
if [ -n "${PIP_CERT:-}" ]; then
    mkdir "$work/pip"
    cp "$PIP_CERT" "$work/pip/site.crt"
    printf '[global]\ncert = /etc/xdg/pip/site.crt\n' >"$work/pip/pip.conf"
    trust=(--volume "$work/pip:/etc/xdg/pip:ro")
fi
buildah build "${trust[@]}" --build-arg BASE=localhost/debian-minimal \
    --file "$project/docker/Dockerfile" --tag ribbons "$project"

user=4321
install -d -o $user -g $user "$work/folder"
echo 'raise SystemExit("The working folder is on the search path.")' |
    install -o $user -g $user /dev/stdin "$work/folder/numpy.py"
container=$(buildah from ribbons)
inside() { buildah run --volume "$work/folder:/work" "$container" -- bash /opt/ribbons/entrypoint.sh "$@"; }
compiled() { inside find /opt/cache/fenics -name '*.so' | wc -l; }

before=$(compiled)
inside demo moebius
inside run flat-cable --plot --out cable
inside run flat-cable --set ribbon.model=plate --out plate
install -o $user -g $user "$project/tests/data/motion/falling.toml" "$work/folder"
inside run falling.toml --set loads.fluid_density=1 --set ribbon.width=0.05 --out motion
inside run stage --out assembly
inside mpiexec -n 2 dolfinx-ribbons sweep cantilever --vary loads.line_force.2=-1:-20:8 --out sweep
test -s "$work/folder/results/demo_moebius/ribbon.png"
test -s "$work/folder/cable/ribbon.gif"
test "$(grep -c ,converged, "$work/folder/sweep/sweep.csv")" = 8
test -z "$(find "$work/folder" ! -uid $user)"
test "$(compiled)" = "$before"
echo "The image works: it drew pictures, compiled nothing, and the files belong to the folder's owner."
