//! ringway under the name of crossbeam-channel 0.5. `docs/migration.md` says how to patch it in.

pub use ringway::*;
