#!/bin/sh
# Installs Devito into a virtual environment under target/, and prints pml beside it.
# Arguments pick the tables: speed, large, accuracy, gmsh, ranks. It needs Python 3 and a C compiler; ranks needs MPI.
set -eu
cd "$(dirname "$0")/.."
environment="${PEERS_VENV:-target/peers}"
[ -x "$environment/bin/python" ] || python3 -m venv "$environment"
"$environment/bin/pip" install --quiet devito gmsh
case " $* " in
*" ranks "*) cargo build --release --features mpi ;;
*) cargo build --release ;;
esac
exec "$environment/bin/python" benches/peers/tables.py "$@"
