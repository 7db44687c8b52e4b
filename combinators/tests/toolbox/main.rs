//! Flows, fan-in, fan-out, forwarding and the bus.

#[path = "../by_hand/mod.rs"]
mod by_hand;

mod bus;
mod fan_in;
mod fan_out;
mod reading_on;
mod shaping;
mod sinks;
mod weighted;
