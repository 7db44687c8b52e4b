//! The arithmetic of positions and entries.
//!
//! Both are one 64-bit word with the same fields, so the entry that a position expects is the
//! position plus a constant:
//!
//! ```text
//! position:  | lap | slot |   0   |  0  |   0    |
//! entry:     | lap | cell | phase | run | closed |
//! ```

/// Marks the entry at which the next message would have been published.
const CLOSED: u64 = 0b0001;
/// Marks the first entry of a run, whose cell field is the run's last slot. See `runs`.
const RUN: u64 = 0b0010;
const PHASE: u64 = 0b1100;
const INDEX_SHIFT: u32 = 4;

/// The states that an entry goes through, in this order, once a lap.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// Names an empty cell.
    Free = 0b0000,
    /// A sender took the cell away.
    Claimed = 0b0100,
    /// Names a cell that holds a message.
    Full = 0b1000,
    /// A receiver took the cell away.
    Taken = 0b1100,
}

/// A place in the endless line of messages.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Position(pub(super) u64);

impl Position {
    /// This position's entry in `phase`, naming the cell of its own slot.
    #[inline(always)]
    pub(super) fn entry(self, phase: Phase) -> Entry {
        Entry(self.0 + phase as u64)
    }

    /// The position `steps` further on, given that it is in the same lap.
    #[inline(always)]
    pub(super) fn later_in_lap(self, steps: usize) -> Self {
        Self(self.0 + ((steps as u64) << INDEX_SHIFT))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry(pub(super) u64);

impl Entry {
    #[inline(always)]
    pub(super) fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    pub(super) fn closed(self) -> Self {
        Self(self.0 | CLOSED)
    }

    /// Carries the closed mark of `old`, which this entry is about to replace.
    #[inline(always)]
    pub(super) fn keeping_mark_of(self, old: Self) -> Self {
        Self(self.0 | old.0 & CLOSED)
    }

    #[inline(always)]
    pub(super) fn is_in(self, phase: Phase) -> bool {
        self.0 & PHASE == phase as u64
    }

    pub(super) fn phase(self) -> Phase {
        [Phase::Free, Phase::Claimed, Phase::Full, Phase::Taken]
            [((self.0 & PHASE) >> PHASE.trailing_zeros()) as usize]
    }

    #[inline(always)]
    pub(super) fn is_run(self) -> bool {
        self.0 & RUN != 0
    }
}

/// The widths of the fields, which depend on the capacity.
#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub(super) capacity: usize,
    /// The lowest bit of the lap field.
    lap: u64,
    /// The bits of the slot or cell field.
    index_mask: u64,
}

impl Geometry {
    #[inline]
    pub(super) fn new(capacity: usize) -> Self {
        let lap = (capacity.next_power_of_two() as u64) << INDEX_SHIFT;
        Self {
            capacity,
            lap,
            index_mask: lap - (1 << INDEX_SHIFT),
        }
    }

    /// Two laps short of overflow, so that every test of a ring also tests the wrap.
    #[inline]
    pub(super) fn start(self) -> Position {
        Position((2 * self.lap).wrapping_neg())
    }

    #[inline(always)]
    fn index(self, word: u64) -> usize {
        ((word & self.index_mask) >> INDEX_SHIFT) as usize
    }

    #[inline(always)]
    fn lap_of(self, word: u64) -> u64 {
        word & self.lap.wrapping_neg()
    }

    #[inline(always)]
    pub(super) fn slot(self, position: Position) -> usize {
        self.index(position.0)
    }

    #[inline(always)]
    pub(super) fn cell(self, entry: Entry) -> usize {
        self.index(entry.0)
    }

    #[inline(always)]
    pub(super) fn naming(self, entry: Entry, cell: usize) -> Entry {
        Entry(self.lap_of(entry.0) | (cell as u64) << INDEX_SHIFT | entry.0 & (PHASE | CLOSED))
    }

    /// The entry that puts `len` slots from `position` in `phase`. They do not wrap.
    #[inline(always)]
    pub(super) fn run(self, position: Position, phase: Phase, len: usize) -> Entry {
        debug_assert!(len > 0 && self.slot(position) + len <= self.capacity);
        let Entry(last) = position.later_in_lap(len - 1).entry(phase);
        Entry(if len > 1 { last | RUN } else { last })
    }

    /// How many slots `entry`, which is in the slot of `position`, speaks for.
    #[inline(always)]
    pub(super) fn covered(self, entry: Entry, position: Position) -> usize {
        if entry.is_run() {
            self.cell(entry) - self.slot(position) + 1
        } else {
            1
        }
    }

    /// The last position that `entry`, which is in the slot of `position`, speaks for.
    #[inline(always)]
    pub(super) fn last_covered(self, entry: Entry, position: Position) -> Position {
        position.later_in_lap(self.covered(entry, position) - 1)
    }

    /// As [`Geometry::covered`], if they are in `phase`, open, and name their own cells.
    #[inline(always)]
    pub(super) fn in_place(self, entry: Entry, position: Position, phase: Phase) -> Option<usize> {
        let len = self.covered(entry, position);
        (entry == self.run(position, phase, len)).then_some(len)
    }

    /// The position in the same slot that `entry` is about.
    pub(super) fn in_lap_of(self, position: Position, entry: Entry) -> Position {
        Position(self.lap_of(entry.0) | position.0 & self.index_mask)
    }

    /// The position `steps` further on. `steps` is at most the capacity.
    #[inline(always)]
    pub(super) fn advance(self, position: Position, steps: usize) -> Position {
        let slot = self.slot(position) + steps;
        if slot < self.capacity {
            position.later_in_lap(steps)
        } else {
            let next_lap = self.lap_of(position.0).wrapping_add(self.lap);
            Position(next_lap | ((slot - self.capacity) as u64) << INDEX_SHIFT)
        }
    }

    #[inline(always)]
    pub(super) fn next(self, position: Position) -> Position {
        let is_last = self.slot(position) + 1 == self.capacity;
        let carry = if is_last { self.index_mask } else { 0 };
        Position((position.0 | carry).wrapping_add(1 << INDEX_SHIFT))
    }

    #[inline(always)]
    pub(super) fn lap_after(self, position: Position) -> Position {
        Position(position.0.wrapping_add(self.lap))
    }

    /// Positive if `entry` has gone beyond `phase` for `position`, zero if it is there now, and
    /// negative if it has yet to get there.
    #[inline(always)]
    pub(super) fn progress(self, entry: Entry, position: Position, phase: Phase) -> i64 {
        let reached = self.lap_of(entry.0) | entry.0 & PHASE;
        reached.wrapping_sub(self.lap_of(position.0) | phase as u64) as i64
    }

    /// Whether `entry` has yet to reach the lap and phase of `other`.
    #[inline(always)]
    pub(super) fn is_behind(self, entry: Entry, other: Entry) -> bool {
        let stage = self.lap.wrapping_neg() | PHASE;
        ((entry.0 & stage).wrapping_sub(other.0 & stage) as i64) < 0
    }

    /// True for one lap in every 2⁴⁸ positions. Runs are settled then, so that no entry falls so
    /// far behind that it seems to be ahead.
    #[inline(always)]
    pub(super) fn is_in_refresh_lap(self, position: Position) -> bool {
        self.lap_of(position.0) << 12 == 0
    }

    /// The latest position of this slot that `entry` proves finished, if that is later than
    /// `position`, and otherwise `position`.
    pub(super) fn catch_up(self, position: Position, entry: Entry) -> Position {
        let ahead = self.lap_of(entry.0).wrapping_sub(self.lap_of(position.0));
        Position(position.0.wrapping_add(ahead.saturating_sub(self.lap)))
    }

    /// How many positions lie from `earlier` up to `later`.
    #[inline]
    pub(super) fn distance(self, earlier: Position, later: Position) -> u64 {
        let laps =
            self.lap_of(later.0).wrapping_sub(self.lap_of(earlier.0)) >> self.lap.trailing_zeros();
        (laps.wrapping_mul(self.capacity as u64))
            .wrapping_add(self.slot(later) as u64)
            .wrapping_sub(self.slot(earlier) as u64)
    }
}
