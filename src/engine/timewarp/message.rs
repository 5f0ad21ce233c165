//! What Time Warp workers send each other.

use serde::{Deserialize, Serialize};

use super::cancellation::Antimessage;
use crate::{
    LpId, Model,
    model::{Envelope, Recorded},
};

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) enum Message<M: Model> {
    Event {
        from: LpId,
        event: Envelope<M::Event>,
    },
    Anti(Antimessage),
    /// On its way to worker 0 and the commit hook.
    Committed(Recorded<M::Record>),
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{
        engine::{
            post::{Packet, Post},
            tests::tangle::Tangle,
            timewarp::gvt::Vote,
        },
        net::{codec, simulated::Network},
    };

    proptest! {
        /// Small numbers make lengths and variants that get past the first check.
        #[test]
        fn arbitrary_packets_are_refused_or_read(
            packet in prop::collection::vec(prop_oneof![4 => 0..3u8, 1 => any::<u8>()], 0..200),
        ) {
            let network = Network::new(2, 1, 0.0);
            network.link(1).send(0, &packet);
            let (mut post, mut buffer) = (Post::new(network.link(0)), Vec::new());
            match post.receive::<Vote>(&mut buffer) {
                Ok(Some(Packet::Batch(mut batch))) => {
                    let mut left = batch.len();
                    while codec::decode::<Message<Tangle>>(&mut batch).is_ok() {
                        prop_assert!(std::mem::replace(&mut left, batch.len()) > batch.len());
                    }
                }
                other => prop_assert!(!matches!(other, Ok(None))),
            }
        }
    }
}
