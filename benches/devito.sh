#!/bin/sh
# Installs Devito into a virtual environment under target/, and prints pml beside it.
# Arguments pick the tables: speed, large, accuracy, gmsh, ranks, local; or schemes [NAME...]; or, with Deepwave too,
# marmousi MODEL [REFERENCE.npy] or gradient MODEL. PML names another build of the command to time.
# It needs Python 3 and a C compiler; ranks needs MPI.
set -eu
root="$(dirname "$0")/.."
environment="${PEERS_VENV:-$root/target/peers}"
[ -x "$environment/bin/python" ] || python3 -m venv "$environment"
"$environment/bin/pip" install --quiet devito gmsh
features=
case " $* " in
*" ranks "*) features=mpi ;;
" marmousi "* | " gradient "*) "$environment/bin/pip" install --quiet deepwave torch scipy matplotlib pytest ;;
esac
cargo build --release --manifest-path "$root/Cargo.toml" --features "$features"
exec "$environment/bin/python" "$root/benches/peers/tables.py" "$@"
