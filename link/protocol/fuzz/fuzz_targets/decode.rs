//! Any bytes are either refused, or a message that survives being encoded again.
#![no_main]

use swaplock_protocol::Message;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(message) = Message::decode(bytes) {
        assert_eq!(Message::decode(&message.encode()), Ok(message));
    }
});
