//! ringway under the name of async-channel 2. `docs/migration.md` says how to patch it in.

pub use ringway::compat::async_channel::*;
