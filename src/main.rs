//! The `skillgraph` binary. All the code is in the library; `lib.rs` has the map.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    skillgraph::run()
}
