//! The value of one key at which a result meets a target.
