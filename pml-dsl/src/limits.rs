//! How large a scheme may be. Each limit is far above real use, and is listed in `docs/language.md`.

/// The bytes of one file.
pub const FILE_BYTES: usize = 1 << 20;
/// The bytes of one statement or expression.
pub const STATEMENT_BYTES: usize = 1 << 16;
/// Files reached through `use`.
pub const FILES: usize = 64;
/// Brackets within brackets, powers of powers, abbreviations within abbreviations, and `extends` of `extends`.
pub const NESTING: usize = 64;
/// An integer power.
pub const POWER: i32 = 64;
/// The digits of a number, and the size of its exponent.
pub const DIGITS: usize = 300;
/// The steps between an equation's oldest and newest level.
pub const STEPS: i32 = 16;
/// The fields of a system.
pub const FIELDS: usize = 64;
/// The fields of a scheme, stages included.
pub const FIELDS_AND_STAGES: usize = 512;
/// The boundaries of a system.
pub const BOUNDARIES: usize = 32;
/// The materials, parameters, sources and abbreviations of a scheme, together.
pub const NAMES: usize = 1000;
/// The values of one index.
pub const INDEX_VALUES: usize = 64;
/// The names, numbers and operations that the indices of a scheme and of all that it builds on may expand to.
pub const EXPANSION: usize = 200_000;
/// The products of terms that one stage of the compiler may form.
pub const WORK: usize = 1_000_000;
/// The same for the planner, which tries many ways.
pub const PLANNING: usize = 20 * WORK;
