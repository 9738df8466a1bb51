//! The sizes past which input is refused. `docs/formats.md` lists them.

/// The bytes of one line, or of one row whose quoted cells span lines.
pub const LINE_BYTES: usize = 16 << 20;

/// The columns of a table.
pub const COLUMNS: usize = 100_000;

/// The groups of `--by`.
pub const GROUPS: usize = 10_000;

/// Compressed input may always grow to this many bytes.
const FREE_EXPANSION: u64 = 64 << 20;

/// Past that it may grow by this factor. Real tables shrink by 2 to 20; deflate's best is 1,032.
pub const EXPANSION: u64 = 200;

/// The most bytes that `compressed` bytes may grow to.
pub fn expanded(compressed: u64) -> u64 {
    compressed.saturating_mul(EXPANSION).max(FREE_EXPANSION)
}

/// The most memory for the sheets of an `.xls` or `.ods` file of `length` bytes. It always
/// suffices for one whole sheet of `.xls`, which has 2²⁴ cells of 32 bytes.
pub fn sheet_bytes(length: u64) -> u64 {
    expanded(length).max(512 << 20)
}

/// The words that refuse a workbook which needs more than [`sheet_bytes`].
pub const SHEET_REFUSAL: &str = "its sheets span far more cells than its size accounts for; \
                                 clear any stray cells, or save it as .xlsx or .csv";

/// The words that refuse input which grows past [`expanded`].
pub fn expansion_refusal() -> String {
    format!(
        "it expands to more than {EXPANSION} times its size, which is the limit; \
         if that is meant, give the table as plain text"
    )
}
