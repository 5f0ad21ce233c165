//! Records in this package's programs where their MPI library is, as `mpicc` does. Otherwise the
//! loader would take the system's.

fn main() {
    // It also runs whenever the bindings are built again, since `mpi-sys` is a direct dependency.
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "mpi")]
    for folder in build_probe_mpi::probe().into_iter().flat_map(|library| library.lib_paths) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
}
