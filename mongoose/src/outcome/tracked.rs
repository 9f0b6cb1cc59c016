//! A panic, with what is known of where it came from.

use std::sync::Arc;
use std::time::Duration;

use crate::capture::panic::Panic;

pub struct Case {
    pub panic: Panic,
    /// When the machine was told of it.
    pub at: Duration,
    /// The first panic, if this one only tells of it. A cause has no cause.
    pub cause: Option<Arc<Case>>,
}

impl Case {
    /// The panic that started it all: this one, or its cause.
    pub fn root(self: &Arc<Self>) -> &Arc<Self> {
        self.cause.as_ref().unwrap_or(self)
    }
}
