//! The columns that hold categories or whole numbers.

use kde::Domain;
use kde_table::axis::{NamedAxis, find_axis};
use kde_table::failure::{Failure, Result};

/// Categorical and ordered columns.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Domain")]
pub struct DiscreteOptions {
    /// These axes hold unordered categories, as text or numbers; the bandwidth of each is its λ
    #[arg(long, value_name = "A,B", allow_hyphen_values = true)]
    pub categorical: Vec<String>,
    /// These axes hold whole numbers, such as counts or grades; the bandwidth of each is its λ
    #[arg(long, value_name = "A,B", allow_hyphen_values = true)]
    pub ordered: Vec<String>,
}

impl DiscreteOptions {
    /// Whether either option names a column.
    pub fn is_used(&self) -> bool {
        *self != Self::default()
    }

    /// `domain`, with these kinds of axes and their labels.
    pub fn add_to(&self, mut domain: Domain, axes: &[NamedAxis]) -> Result<Domain> {
        for axis in named_axes(&self.categorical, "--categorical", axes)? {
            domain = domain.categorical(axis).labels(axis, &axes[axis].labels);
        }
        Ok(named_axes(&self.ordered, "--ordered", axes)?.into_iter().fold(domain, Domain::ordered))
    }
}

/// The axes of an `option`. Each of its `lists` is one name, which may have a comma in it, or several.
fn named_axes(lists: &[String], option: &str, axes: &[NamedAxis]) -> Result<Vec<usize>> {
    let mut found = Vec::new();
    for list in lists {
        let each = |_| list.split(',').map(|name| find_axis(name, axes)).collect();
        let named: Result<Vec<usize>, String> =
            find_axis(list, axes).map(|axis| vec![axis]).or_else(each);
        let refuse =
            |problem| Failure::call(format!("{option}: {problem}; --columns must list it too"));
        found.extend(named.map_err(refuse)?);
    }
    Ok(found)
}
