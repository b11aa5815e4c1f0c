//! The `atk` binary.

fn main() -> std::process::ExitCode {
    atklog::main()
}
