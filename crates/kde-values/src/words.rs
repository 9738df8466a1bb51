//! Users' text in messages, and the matching of names.

use std::fmt::Display;

/// The characters of a user's text that a message shows, and that names are compared by.
const MOST_CHARACTERS: usize = 60;

/// The items that a list in a message shows.
const MOST_LISTED: usize = 12;

/// The Jaro–Winkler similarity, from 0 to 1, above which a name is suggested.
const LEAST_SIMILARITY: f64 = 0.7;

/// `text` in quotes, cut short if it is long.
pub fn quoted(text: &str) -> String {
    format!("\"{}\"", shortened(text, MOST_CHARACTERS))
}

/// `text` in at most `most` characters.
pub fn shortened(text: &str, most: usize) -> String {
    match text.chars().nth(most) {
        None => text.to_owned(),
        Some(_) => text.chars().take(most.saturating_sub(1)).chain(['…']).collect(),
    }
}

/// `text` with an escape for each character that could steer a terminal or is not allowed in XML.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        // These change the direction of the text around them.
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        match character.is_control() || reorders || matches!(character, '\u{fffe}' | '\u{ffff}') {
            true => safe.extend(character.escape_default()),
            false => safe.push(character),
        }
    }
    safe
}

/// The first few items, with a count of the rest.
pub fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(MOST_LISTED).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// "1 row" or "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `value` to four significant digits, for people to read.
pub fn rounded(value: f64) -> String {
    let short: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    match short == 0.0 || (1e-4..1e7).contains(&short.abs()) {
        true => short.to_string(),
        false => format!("{short:e}"),
    }
}

/// The position of `wanted` among `names`, or words that say why it has none.
///
/// The exact spelling wins; then letter case and padding are ignored; then all but letters and
/// digits, so that `body_mass` finds `Body Mass`. Failing those, a number counts from 1.
pub fn find_name(wanted: &str, names: &[&str], what: &str) -> Result<usize, String> {
    let lower = |name: &str| name.trim().to_lowercase();
    let bare = |name: &str| lower(name).replace(|c: char| !c.is_alphanumeric(), "");
    let spellings: [&dyn Fn(&str) -> String; 3] = [&|name| name.trim().to_owned(), &lower, &bare];
    for spell in spellings {
        let key = spell(wanted);
        let matches = |index: &usize| !key.is_empty() && spell(names[*index]) == key;
        match (0..names.len()).filter(matches).collect::<Vec<_>>()[..] {
            [] => {}
            [index] => return Ok(index),
            ref several => {
                let name = quoted(wanted);
                let places = listed(several.iter().map(|at| at + 1));
                return Err(format!(
                    "more than one {what} is named {name}; give its number: {places}"
                ));
            }
        }
    }
    if let Ok(position @ 1..) = wanted.trim().parse::<usize>()
        && position <= names.len()
    {
        return Ok(position - 1);
    }
    let all = listed(names.iter().filter(|name| !name.is_empty()).map(|name| quoted(name)));
    let guess = nearest(wanted, names).map(|name| format!(" (did you mean {}?)", quoted(name)));
    Err(format!(
        "there is no {what} {}{}; there are {all}",
        quoted(wanted),
        guess.unwrap_or_default()
    ))
}

/// The name that `wanted` is most likely a misspelling of.
pub fn nearest<'a>(wanted: &str, names: &[&'a str]) -> Option<&'a str> {
    let key = |name: &str| shortened(name.trim(), MOST_CHARACTERS).to_lowercase();
    let wanted = key(wanted);
    let scored = names.iter().map(|name| (strsim::jaro_winkler(&wanted, &key(name)), *name));
    scored
        .filter(|(score, _)| *score > LEAST_SIMILARITY)
        .max_by(|(one, _), (other, _)| one.total_cmp(other))
        .map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closest_spelling_of_a_name_wins() {
        let names = ["x", "X", "Body Mass", "2"];
        let find = |wanted| find_name(wanted, &names, "column");
        assert_eq!(
            [find("X"), find(" body_mass"), find("2"), find("3")],
            [Ok(1), Ok(2), Ok(3), Ok(2)]
        );
        assert!(find("bdy mass").unwrap_err().contains("did you mean \"Body Mass\""));
        assert!(find_name("a", &["a", "a"], "column").unwrap_err().contains("1, 2"));
    }
}
