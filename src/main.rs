//! The `atk` binary.

/// It asks for huge pages, and a large model spends most of its set-up waiting for memory.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    atklog::main()
}
