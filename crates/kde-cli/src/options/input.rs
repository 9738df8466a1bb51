//! The options that say how to read a table.

use kde_table::input::{DateOrder, DecimalMark, MissingCode, ReadOptions, Separator};

/// How to read a table, where its contents leave that open.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading (found from the file, unless given)")]
pub struct InputOptions {
    /// More spellings of a missing value; numbers match by value, as in --missing=-999,***
    #[arg(
        long,
        value_name = "CODE,…",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Data"
    )]
    missing: Vec<MissingCode>,
    /// Between cells: comma, semicolon, tab, bar, spaces, none, or one character
    #[arg(long, value_name = "NAME", alias = "delimiter")]
    separator: Option<Separator>,
    /// The decimal mark
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalName>,
    /// How to read a date such as 01/02/2024
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrderName>,
    /// The line that holds the column names
    #[arg(long, value_name = "LINE", value_parser = clap::value_parser!(u64).range(1..))]
    header: Option<u64>,
    /// No line holds names: the columns are column1, column2, …
    #[arg(long, conflicts_with = "header")]
    no_header: bool,
    /// Ignore this many lines at the top
    #[arg(long, value_name = "LINES", default_value_t = 0, hide_default_value = true)]
    skip: u64,
    /// The sheet of a workbook, or the file in a zip archive, by name or number
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

/// The values of `--decimal`.
#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum DecimalName {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

/// The values of `--date-order`.
#[derive(Debug, Clone, Copy, clap::ValueEnum)]
#[allow(clippy::enum_variant_names, reason = "the names are the option's values")]
enum DateOrderName {
    /// 31/01/2024
    DayFirst,
    /// 01/31/2024
    MonthFirst,
    /// 24/01/31
    YearFirst,
}

impl InputOptions {
    /// The options as the reader of tables takes them.
    pub fn reading(&self) -> ReadOptions {
        ReadOptions {
            missing: self.missing.clone(),
            separator: self.separator,
            decimal: self.decimal.map(|name| match name {
                DecimalName::Point => DecimalMark::Point,
                DecimalName::Comma => DecimalMark::Comma,
            }),
            date_order: self.date_order.map(|name| match name {
                DateOrderName::DayFirst => DateOrder::DayFirst,
                DateOrderName::MonthFirst => DateOrder::MonthFirst,
                DateOrderName::YearFirst => DateOrder::YearFirst,
            }),
            header: self.header,
            no_header: self.no_header,
            skip: self.skip,
            sheet: self.sheet.clone(),
        }
    }
}
