//! Notes and errors in the words of a front end.
//!
//! A message of the library names an option by its Python keyword in backticks, as in "try
//! `log_axis`", and may add a value, as in "`bandwidth=auto`". Rust users read that as it is.

/// A front end, which has its own spelling of each option.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// `--log-axis`
    Command,
    /// `log_axis=`
    Python,
}

/// The options that have one name in both front ends, in alphabetical order.
const KEYWORDS: &[&str] = &[
    "adaptive",
    "adjust",
    "aspect",
    "atol",
    "band",
    "bandwidth",
    "boundary",
    "bounds",
    "by",
    "case",
    "categorical",
    "cell",
    "chains",
    "colour_map",
    "colour_scale",
    "correct_bias",
    "count",
    "counts",
    "covariance",
    "crs",
    "degree",
    "diagonal",
    "drop_missing",
    "edge",
    "engine",
    "fill",
    "forgetting",
    "intensity",
    "isotropic",
    "kernel",
    "kind",
    "leave_one_out",
    "levels",
    "log",
    "log_axis",
    "metric",
    "neighbours",
    "ordered",
    "per",
    "periodic",
    "permutations",
    "priors",
    "radius",
    "range",
    "region",
    "ridge",
    "rtol",
    "rug",
    "same_bandwidth",
    "scales",
    "serial",
    "shape",
    "share",
    "sphere",
    "threads",
    "warmup",
    "weights",
    "window",
];

/// An option that the front ends spell differently.
struct IrregularOption {
    /// Its name in a message of the library.
    keyword: &'static str,
    command: &'static str,
    python: &'static str,
}

const IRREGULAR: [IrregularOption; 3] = [
    IrregularOption { keyword: "size", command: "--grid", python: "size=" },
    IrregularOption {
        keyword: "columns",
        command: "--columns",
        python: "a selection of the columns",
    },
    IrregularOption {
        keyword: "missing",
        command: "--missing",
        python: "NaN in its place and drop_missing=True",
    },
];

impl Language {
    /// `message`, with each option that it names spelt for this front end.
    ///
    /// Text in double quotes is the user's own, such as a column's name, and stays as it is.
    pub fn render(self, message: &str) -> String {
        let mut rendered = String::with_capacity(message.len());
        let mut rest = message;
        while let Some(start) = rest.find(['`', '"']) {
            let mark = &rest[start..=start];
            let Some((inside, after)) = rest[start + 1..].split_once(mark) else { break };
            let option = if mark == "`" { self.option(inside) } else { None };
            rendered += &rest[..start];
            rendered += option.as_deref().unwrap_or(&rest[start..rest.len() - after.len()]);
            rest = after;
        }
        rendered + rest
    }

    /// Each of the `messages`, as [`render`](Self::render) gives it.
    pub fn render_all(self, messages: &[String]) -> Vec<String> {
        messages.iter().map(|message| self.render(message)).collect()
    }

    /// The spelling of `keyword` or `keyword=value`, if that is an option.
    fn option(self, text: &str) -> Option<String> {
        let (keyword, value) = text.split_once('=').unwrap_or((text, ""));
        let value = value.trim_matches('"');
        let irregular = IRREGULAR.iter().find(|option| option.keyword == keyword);
        if irregular.is_none() && !KEYWORDS.contains(&keyword) {
            return None;
        }
        Some(match self {
            Self::Command => {
                let regular = || format!("--{}", keyword.replace('_', "-"));
                let flag = irregular.map_or_else(regular, |option| option.command.to_owned());
                if matches!(value, "" | "True") { flag } else { format!("{flag}={value}") }
            }
            Self::Python => {
                let regular = || format!("{keyword}=");
                let words = irregular.map_or_else(regular, |option| option.python.to_owned());
                match value {
                    _ if !words.ends_with('=') => words,
                    _ if value.starts_with(char::is_lowercase) => format!("{words}{value:?}"),
                    _ => words + value,
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_gets_its_own_spelling() {
        let message = "try `log_axis`, `bandwidth=auto`, `diagonal=True`, `size` or `missing=-9`";
        assert_eq!(
            Language::Command.render(message),
            "try --log-axis, --bandwidth=auto, --diagonal, --grid or --missing=-9"
        );
        assert_eq!(
            Language::Python.render(message),
            "try log_axis=, bandwidth=\"auto\", diagonal=True, size= or NaN in its place and \
             drop_missing=True"
        );
    }

    #[test]
    fn text_that_names_no_option_stays() {
        for message in ["the values of \"`bounds`\"", "the feature `nufft`", "é ` é", "5\" é"] {
            assert_eq!(Language::Command.render(message), message);
        }
    }
}
