//! Gives the library its SONAME, and keeps it loaded after `dlclose`: its threads and its fork
//! handlers may still run.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libSaNtf.so.0");
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    println!("cargo::rerun-if-changed=build.rs");
}
