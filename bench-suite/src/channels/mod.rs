//! ringway beside its peers: the `channels`, `stall` and `memory` commands.

mod applications;
mod catalogue;
mod command;
mod contest;
mod memory;
mod rivals;
mod sample;
mod stall;

/// The channels and merges, for benches that bring their own measurements.
pub mod contenders {
    pub use crate::contenders::*;
}

pub(crate) use catalogue::SCALING_CURVES;
pub use command::{ChannelsArgs, ChildCommand};
pub use memory::MemoryArgs;
pub use stall::StallArgs;

pub use crate::results::{
    ChannelCell as Cell, ChannelMemory, ChannelResults, Entry, Faults, MemoryResults, Role,
    SelectMemory, StallCell, StallResults, TargetVerdict as Verdict,
};
