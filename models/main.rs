//! The `timewarp` program: the built-in models, written against the library's public API alone.

mod pcs;
mod phold;

fn main() -> std::process::ExitCode {
    timewarp::App::new().model::<pcs::Pcs>().model::<phold::Phold>().run()
}
