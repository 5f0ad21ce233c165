//! Models whose processes meet at gates, instead of sending events.
