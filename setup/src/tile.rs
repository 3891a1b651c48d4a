//! One tile: its screen, what it shows, and the variables that it runs with.

use crate::entries::{Entry, Result, Table, Text};
use crate::keys::home_of;
use crate::mistake::{Mistake, suggest};
use std::collections::BTreeMap;
use swaplock_settings::Key;

/// The longest playlist that `swaplock play` takes.
const MAX_FILMS: usize = 1000;

pub type Variables = BTreeMap<String, String>;

#[derive(Debug)]
pub struct Tile {
    pub at: usize,
    /// An index into the wall's hosts.
    pub host: usize,
    pub output: Output,
    pub content: Content,
    pub variables: Variables,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    Screen(u32),
    Display(u32),
    /// A plain window, perhaps of a given size, or whatever a command opens.
    Window(Option<String>),
}

#[derive(Debug)]
pub enum Content {
    Pattern,
    Film {
        files: Vec<Text>,
        part: Part,
        audio: bool,
        repeat: bool,
    },
    Command {
        words: Vec<Text>,
        gl: bool,
        lock_time: bool,
    },
}

/// How much of its film a tile shows.
#[derive(Debug)]
pub enum Part {
    /// Its place in the grid, of the film that the wall shares.
    Place,
    Crop(String),
    Whole,
}

impl Tile {
    /// `top` is the top of the file, and `variables` are the host's.
    pub fn read(table: Table, top: Table, host: usize, variables: &Variables) -> Result<Self> {
        let content = content(table, top)?;
        let output = output(table, top, &content)?;
        let mut all = Variables::from([("SWAPLOCK_BARRIER".into(), "1".into())]);
        if matches!(content, Content::Command { .. }) {
            // A program that counts its own frames would stay behind after every restart.
            all.insert("SWAPLOCK_CATCH_UP".into(), "on".into());
        }
        all.extend(variables.clone());
        all.extend(read_variables(table)?);
        Ok(Self {
            at: table.at,
            host,
            output,
            content,
            variables: all,
        })
    }
}

fn content(table: Table, top: Table) -> Result<Content> {
    let has_own = table.get("film").or(table.get("command")).is_some();
    let source = if has_own { table } else { top };
    let shared = |key| {
        table
            .get(key)
            .or(top.get(key))
            .map(Entry::switch)
            .transpose()
    };
    let (repeat, gl, lock_time) = (shared("repeat")?, shared("gl")?, shared("lock_time")?);
    let content = match (source.get("film"), source.get("command")) {
        (Some(_), Some(command)) => {
            return Err(command.mistake("stands beside `film`", "keep one of the two"));
        }
        (Some(film), None) if film.items()?.len() > MAX_FILMS => {
            let fault = format!("lists more than {MAX_FILMS} files");
            return Err(film.mistake(&fault, "join some of them into one"));
        }
        (Some(film), None) => Content::Film {
            files: film
                .items()?
                .into_iter()
                .map(Entry::text)
                .collect::<Result<_>>()?,
            part: match table.read("crop", |it| geometry(it, "1920x1080+0+0"))? {
                Some(crop) => Part::Crop(crop),
                None if has_own => Part::Whole,
                None => Part::Place,
            },
            audio: table.read("audio", Entry::switch)?.unwrap_or(false),
            repeat: repeat.unwrap_or(true),
        },
        (None, Some(command)) => Content::Command {
            words: command.words()?,
            gl: gl.unwrap_or(false),
            lock_time: lock_time.unwrap_or(false),
        },
        (None, None) => Content::Pattern,
    };
    let refuse = |keys: &[&str], owner: &str| match keys.iter().find_map(|it| table.get(it)) {
        Some(entry) => Err(entry.mistake(
            &format!("is for a tile with a {owner}"),
            format!("remove the line, or give this tile a `{owner}`"),
        )),
        None => Ok(()),
    };
    if !matches!(content, Content::Film { .. }) {
        refuse(&["crop", "audio", "repeat"], "film")?;
    }
    if !matches!(content, Content::Command { .. }) {
        refuse(&["gl", "lock_time"], "command")?;
    }
    Ok(content)
}

fn output(table: Table, top: Table, content: &Content) -> Result<Output> {
    let given = table.entries().into_iter();
    let mut given = given.filter(|it| ["screen", "display", "size"].contains(&it.key));
    let (first, second) = (given.next(), given.next());
    if let Some((first, second)) = first.zip(second) {
        let fault = format!("stands beside `{}`", first.key);
        return Err(second.mistake(&fault, "keep one of the two"));
    }
    let is_command = matches!(content, Content::Command { .. });
    match first.or(top.get("size").filter(|_| !is_command)) {
        None => Ok(Output::Window(None)),
        Some(entry) if entry.key == "display" => Ok(Output::Display(entry.number(0..=255)?)),
        Some(entry) if is_command => Err(entry.mistake(
            "cannot place the window of a command",
            "remove the line, and use the program's own options",
        )),
        Some(entry) if entry.key == "screen" => Ok(Output::Screen(entry.number(0..=255)?)),
        Some(entry) => Ok(Output::Window(Some(geometry(entry, "640x360")?))),
    }
}

/// `WxH` or `WxH+X+Y`, whichever the example is.
fn geometry(entry: Entry, example: &str) -> Result<String> {
    let text = entry.text()?.text.replace(['X', '×'], "x").replace(' ', "");
    let signs = |text: &str| text.replace(|it: char| it.is_ascii_digit(), "");
    let numbers = text.split(['x', '+']).map(str::parse::<u16>);
    let is_sound = numbers
        .enumerate()
        .all(|(index, it)| it.is_ok_and(|it| it > 0 || index >= 2));
    match is_sound && signs(&text) == signs(example) {
        true => Ok(text),
        false => Err(entry.mistake(
            "is not understood",
            format!("write it in pixels, like {} = \"{example}\"", entry.key),
        )),
    }
}

/// The variables that a table's `settings` and `environment` give.
pub fn read_variables(table: Table) -> Result<Variables> {
    let entries = |key: &str| -> Result<_> {
        let inner = table.read(key, |it| it.table(&format!("[{key}]")))?;
        Ok(inner.map(Table::entries).unwrap_or_default())
    };
    let settings = entries("settings")?.into_iter().map(setting);
    settings
        .chain(entries("environment")?.into_iter().map(variable))
        .collect()
}

fn setting(entry: Entry) -> Result<(String, String)> {
    let Some(key) = Key::named(entry.key) else {
        let fix = home_of(entry.key).map(String::from);
        let fix = fix.unwrap_or_else(|| suggest(entry.key, Key::ALL.iter().map(|it| it.name)));
        return Err(entry.mistake("is not a setting", fix));
    };
    if key.name == "display" {
        return Err(entry.mistake(
            "belongs to a tile",
            "write display = N in a [[tile]] for a direct display, or DISPLAY = \":0\" under [environment] for a desktop",
        ));
    }
    let parts = if key.is_list() {
        entry.items()?
    } else {
        vec![entry]
    };
    let value = parts
        .into_iter()
        .map(Entry::scalar)
        .collect::<Result<Vec<_>>>()?
        .join(",");
    key.check(value.as_ref())
        .map_err(|why| Mistake::from_message(entry.at, &format!("`{}`: {why}", entry.key)))?;
    Ok((key.variable(), value))
}

fn variable(entry: Entry) -> Result<(String, String)> {
    let name = entry.key;
    let is_name = name.starts_with(|it: char| !it.is_ascii_digit())
        && name
            .chars()
            .all(|it| it.is_ascii_alphanumeric() || it == '_');
    if !is_name {
        return Err(entry.mistake("is not a variable's name", "use letters, digits and _"));
    }
    if let Some(key) = Key::named(name).filter(|_| name.starts_with("SWAPLOCK_")) {
        return Err(entry.mistake(
            "is a setting",
            format!("write it as `{}`, under [settings]", key.name),
        ));
    }
    // A line that is added at the end of the file lands in the last table, which may be this one.
    if let Some(home) = home_of(name).filter(|_| name == name.to_lowercase()) {
        return Err(entry.mistake("is in the wrong place", home));
    }
    Ok((name.into(), entry.scalar()?))
}
