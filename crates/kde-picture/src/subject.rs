//! What a picture is of.

use kde_core::Control;
use kde_estimators::front_end::{ColumnLabel, density_columns};
use kde_estimators::{Groups, Kde};

/// The estimates that a picture shows. Its methods give the pictures.
#[derive(Debug, Clone)]
pub struct Subject<'a> {
    /// The estimate of each group, or the only one. All have the same domain.
    pub models: &'a [Kde],
    /// The name and the kind of each axis.
    pub columns: Vec<ColumnLabel>,
    /// The groups, if the models are theirs.
    pub groups: Option<&'a Groups>,
    /// Whether they are conditional densities. Conditioning moves and reweights the rows, so these
    /// no longer tell where the user's data lie.
    pub is_conditional: bool,
    /// It runs the evaluations, and gets the notes about the picture.
    pub control: Control,
}

impl<'a> Subject<'a> {
    /// At least one model, with its own names for the axes.
    pub fn new(models: &'a [Kde]) -> Self {
        Self {
            models,
            columns: density_columns(&models[0]),
            groups: None,
            is_conditional: false,
            control: Control::new(),
        }
    }

    /// The models of some groups.
    pub fn of_groups(groups: &'a Groups) -> Self {
        let is_conditional = groups.is_conditional();
        Self { groups: Some(groups), is_conditional, ..Self::new(groups.models()) }
    }
}
