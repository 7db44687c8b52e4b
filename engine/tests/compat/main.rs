//! What a program written for another channel relies on: the select macros and the facades.

mod macro_errors;
mod macros;
mod parity;
