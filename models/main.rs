//! The `timewarp` program: the built-in models, written against the library's public API alone.

mod logic;
mod pcs;
mod phold;
mod queueing;
mod rendezvous;

fn main() -> std::process::ExitCode {
    timewarp::App::new()
        .model::<pcs::Pcs>()
        .model::<pcs::Pcs<pcs::Schemes>>()
        .model::<phold::Phold>()
        .model::<queueing::Queueing>()
        .model::<logic::Logic>()
        .rendezvous::<rendezvous::Rendezvous>()
        .run()
}
