//! The `kde` command.

fn main() -> std::process::ExitCode {
    kde_cli::main()
}
