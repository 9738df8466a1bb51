//! The Python literals in which a `.npy` header is written.

/// Fields nested deeper than this are refused, which bounds the recursion.
const MOST_DEPTH: usize = 32;

#[derive(Debug, PartialEq)]
pub enum PythonLiteral {
    Text(String),
    /// A number, `True` or `False`.
    Word(String),
    /// The items of a list or a tuple, or a dictionary's keys and values in turn.
    Items(Vec<PythonLiteral>),
}

impl PythonLiteral {
    pub fn parse(text: &str) -> Option<Self> {
        Self::read(&mut text.chars().peekable(), 0)
    }

    /// A dictionary's value for a key.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let mut entries = self.items()?.chunks_exact(2);
        entries.find(|entry| matches!(&entry[0], Self::Text(own) if own == key))?.last()
    }

    pub fn items(&self) -> Option<&[Self]> {
        if let Self::Items(items) = self { Some(items) } else { None }
    }

    /// A tuple of sizes. Python 2 wrote an `L` after each.
    pub fn shape(&self) -> Option<Vec<u64>> {
        let size = |item: &Self| match item {
            Self::Word(word) => word.trim_end_matches('L').parse().ok(),
            _ => None,
        };
        self.items()?.iter().map(size).collect()
    }

    fn read(rest: &mut UnreadChars<'_>, depth: usize) -> Option<Self> {
        match rest.next()? {
            quote @ ('\'' | '"') => string(rest, quote),
            'u' if rest.next_if_eq(&'\'').is_some() => string(rest, '\''),
            '(' | '[' | '{' if depth < MOST_DEPTH => {
                let mut items = Vec::new();
                loop {
                    while rest.next_if(|&c| c.is_whitespace() || c == ',' || c == ':').is_some() {}
                    match rest.next_if(|c| matches!(c, ')' | ']' | '}')) {
                        Some(_) => return Some(Self::Items(items)),
                        None => items.push(Self::read(rest, depth + 1)?),
                    }
                }
            }
            first if first.is_ascii_alphanumeric() => {
                let others = std::iter::from_fn(|| rest.next_if(char::is_ascii_alphanumeric));
                Some(Self::Word([first].into_iter().chain(others).collect()))
            }
            _ => None,
        }
    }
}

type UnreadChars<'a> = std::iter::Peekable<std::str::Chars<'a>>;

fn string(rest: &mut UnreadChars<'_>, quote: char) -> Option<PythonLiteral> {
    let mut text = String::new();
    loop {
        match rest.next()? {
            '\\' => text.push(escaped(rest)?),
            end if end == quote => return Some(PythonLiteral::Text(text)),
            other => text.push(other),
        }
    }
}

fn escaped(rest: &mut UnreadChars<'_>) -> Option<char> {
    let digits = match rest.next()? {
        'x' => 2,
        'u' => 4,
        'U' => 8,
        'n' => return Some('\n'),
        'r' => return Some('\r'),
        't' => return Some('\t'),
        other => return Some(other),
    };
    char::from_u32(u32::from_str_radix(&rest.take(digits).collect::<String>(), 16).ok()?)
}
