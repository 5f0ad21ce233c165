//! Offering rendezvous models on the command line.
