//! ringway under the name of flume 0.11. `docs/migration.md` says how to patch it in.

pub use ringway::compat::flume::*;
