//! Typed reading of TOML, in which every value remembers its place in the file.

use crate::mistake::{Mistake, suggest};
use std::ops::RangeInclusive;
use toml::de::{DeTable, DeValue};

pub type Result<T> = std::result::Result<T, Mistake>;

/// Linux passes no longer argument or variable to a program.
const MAX_TEXT: usize = 128 * 1024 - 1;

#[derive(Clone, Debug)]
pub struct Text {
    pub text: String,
    pub at: usize,
}

/// A key and its value.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: &'a str,
    pub at: usize,
    value: &'a DeValue<'a>,
}

#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub at: usize,
    entries: &'a DeTable<'a>,
}

impl<'a> Table<'a> {
    pub fn new(entries: &'a DeTable<'a>) -> Self {
        Self { at: 0, entries }
    }

    /// In the file's order, so that the first mistake is the one reported.
    pub fn entries(self) -> Vec<Entry<'a>> {
        let entries = self.entries.iter().map(|(key, value)| Entry {
            key: key.get_ref(),
            at: key.span().start,
            value: value.get_ref(),
        });
        let mut entries = Vec::from_iter(entries);
        entries.sort_by_key(|it| it.at);
        entries
    }

    pub fn get(self, key: &str) -> Option<Entry<'a>> {
        self.entries().into_iter().find(|it| it.key == key)
    }

    /// The value of `key` as `read` understands it, if the key is there.
    pub fn read<T>(self, key: &str, read: impl Fn(Entry<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Refuses any key but the `known` ones. `home_of` says where a key of another table belongs.
    pub fn allow(self, known: &[&str], home_of: fn(&str) -> Option<&'static str>) -> Result<()> {
        let mut entries = self.entries().into_iter();
        let Some(Entry { key, at, .. }) = entries.find(|it| !known.contains(&it.key)) else {
            return Ok(());
        };
        Err(match home_of(key) {
            Some(home) => Mistake::new(at, format!("`{key}` is in the wrong place"), home),
            None => Mistake::new(
                at,
                format!("there is no key `{key}`"),
                suggest(key, known.iter().copied()),
            ),
        })
    }
}

impl<'a> Entry<'a> {
    pub fn mistake(self, fault: &str, fix: impl Into<String>) -> Mistake {
        Mistake::new(self.at, format!("`{}` {fault}", self.key), fix)
    }

    pub fn number(self, range: RangeInclusive<u32>) -> Result<u32> {
        let number = self.value.as_integer();
        let number = number.and_then(|it| u32::from_str_radix(it.as_str(), it.radix()).ok());
        number.filter(|it| range.contains(it)).ok_or_else(|| {
            let fault = format!(
                "must be a whole number from {} to {}",
                range.start(),
                range.end()
            );
            let example = self.value.as_str().and_then(|it| it.trim().parse().ok());
            let example = example
                .filter(|it| range.contains(it))
                .unwrap_or(*range.start());
            self.mistake(&fault, format!("write it like {} = {example}", self.key))
        })
    }

    pub fn switch(self) -> Result<bool> {
        let fix = || format!("write {} = true, with no quotes", self.key);
        (self.value.as_bool()).ok_or_else(|| self.mistake("must be true or false", fix()))
    }

    /// Text that a unit can carry.
    fn any_text(self) -> Result<Text> {
        let text = (self.value.as_str())
            .ok_or_else(|| self.mistake("must be text", "put the value in \"quotes\""))?;
        // systemd skips a line that holds one of Unicode's noncharacters.
        let is_barred =
            |it| matches!(it, '\0' | '\u{fdd0}'..='\u{fdef}') || it as u32 & 0xfffe == 0xfffe;
        if text.contains(char::REPLACEMENT_CHARACTER) {
            Err(self.mistake("is not UTF-8", "save the file as UTF-8"))
        } else if text.contains(is_barred) {
            Err(self.mistake("holds a NUL or a noncharacter", "remove it"))
        } else if text.len() + self.key.len() >= MAX_TEXT {
            Err(self.mistake(
                "is longer than 128 KiB",
                "keep that text in a file of its own",
            ))
        } else {
            Ok(Text {
                text: text.into(),
                at: self.at,
            })
        }
    }

    pub fn text(self) -> Result<Text> {
        let text = self.any_text()?;
        match text.text.trim().is_empty() {
            true => Err(self.mistake("is empty", "give it a value, or remove the line")),
            false => Ok(text),
        }
    }

    /// Text, a number or a truth value, as a variable would hold it.
    pub fn scalar(self) -> Result<String> {
        match self.value {
            DeValue::Integer(it) => Ok(i64::from_str_radix(it.as_str(), it.radix())
                .map_or(it.as_str().into(), |it| it.to_string())),
            DeValue::Float(it) => Ok(it.as_str().into()),
            DeValue::Boolean(it) => Ok(it.to_string()),
            _ => Ok(self.any_text()?.text),
        }
    }

    /// The items of a list that is not empty. A single value counts as a list of one.
    pub fn items(self) -> Result<Vec<Self>> {
        let Some(items) = self.value.as_array() else {
            return Ok(vec![self]);
        };
        if items.is_empty() {
            return Err(self.mistake("is an empty list", "fill it, or remove the line"));
        }
        let items = items.iter().map(|item| Self {
            key: self.key,
            at: item.span().start,
            value: item.get_ref(),
        });
        Ok(items.collect())
    }

    /// A command line, which is a list since no shell is there to split it.
    pub fn words(self) -> Result<Vec<Text>> {
        if let Some(line) = self.value.as_str().filter(|it| it.contains(' ')) {
            let words = Vec::from_iter(line.split_whitespace());
            let fix = format!("write each word by itself, as in {} = {words:?}", self.key);
            return Err(self.mistake("must be a list", fix));
        }
        let word = |item: Self| {
            let (text, at) = (item.scalar()?, item.at);
            Ok(Text { text, at })
        };
        self.items()?.into_iter().map(word).collect()
    }

    /// `heading` shows how such a table starts.
    pub fn table(self, heading: &str) -> Result<Table<'a>> {
        let fix = || format!("put its keys under a line {heading}");
        let entries =
            (self.value.as_table()).ok_or_else(|| self.mistake("must be a table", fix()))?;
        Ok(Table {
            at: self.at,
            entries,
        })
    }
}
