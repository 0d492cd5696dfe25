//! The `pml` command, as a user runs it.

mod accuracy;
mod averaging;
mod blocks;
mod born;
mod cache;
mod compiler;
mod dimensions;
mod draws;
mod exact;
mod gradient;
mod implicit;
mod inputs;
mod inversion;
mod layers;
mod library;
mod limits;
mod local;
mod loss;
mod manual;
mod marine;
mod meshes;
mod observed;
mod pictures;
mod points;
#[cfg(feature = "mpi")]
mod ranks;
mod readings;
mod reference;
mod refusals;
mod rehearsals;
mod release;
mod reports;
mod results;
mod scattering;
mod shots;
#[cfg(unix)]
mod signals;
#[path = "../../pml-dsl/tests/shared/skewed.rs"]
mod skewed;
mod solid_meshes;
mod solids;
mod surveys;
mod terrain;
mod tiles;
mod verdicts;
mod watch;
mod wavefields;
mod workspace;
