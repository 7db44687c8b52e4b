//! The ringway benchmark program.

fn main() {}
