//! Reads the recorder's log. Its format is described in `tests/layers/recorder`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::str::FromStr;
use std::time::Duration;

/// A kind, and `key=value` fields.
#[derive(Clone, Debug)]
pub struct Line {
    pub kind: String,
    pub fields: BTreeMap<String, String>,
}

impl Line {
    pub fn parse(text: &str) -> Self {
        let (kind, rest) = text.split_once(' ').unwrap_or((text, ""));
        let fields = rest.split(' ').filter_map(|field| field.split_once('='));
        Self {
            kind: kind.into(),
            fields: fields.map(|(k, v)| (k.into(), v.into())).collect(),
        }
    }

    #[track_caller]
    pub fn get<T: FromStr>(&self, key: &str) -> T {
        let value = self.fields.get(key).and_then(|value| value.parse().ok());
        value.unwrap_or_else(|| panic!("no good `{key}` in {self:?}"))
    }

    /// A field that is a list.
    pub fn list(&self, key: &str) -> Vec<&str> {
        self.fields[key].split_terminator(',').collect()
    }
}

/// One swapchain's part in a call of the driver's `vkQueuePresentKHR`.
#[derive(Clone, Debug, Default)]
pub struct Present {
    pub window: usize,
    pub swapchain: u64,
    /// How many presents of this window came before.
    pub ordinal: u64,
    /// The program's own frame number, or the ordinal if it gives none.
    pub frame: u64,
    pub called: Duration,
    /// The analysis goes by this: by now the driver has the image.
    pub returned: Duration,
    pub result: i32,
    /// How many swapchains the call had.
    pub batch: u32,
    /// Each `sType` in the chain, with this swapchain's value in it.
    pub chain: Vec<(i32, u64)>,
}

impl Present {
    fn of(line: &Line) -> Self {
        let link = |text: &str| {
            let (s_type, value) = text.split_once(':').unwrap();
            (s_type.parse().unwrap(), value.parse().unwrap())
        };
        Self {
            window: line.get("window"),
            swapchain: line.get("swapchain"),
            ordinal: line.get("ordinal"),
            frame: line.get(if line.fields["frame"].is_empty() {
                "ordinal"
            } else {
                "frame"
            }),
            called: Duration::from_nanos(line.get("call")),
            returned: Duration::from_nanos(line.get("return")),
            result: line.get("result"),
            batch: line.get("batch"),
            chain: line.list("chain").into_iter().map(link).collect(),
        }
    }
}

/// All that one program's recorder logged.
#[derive(Clone, Default)]
pub struct Record {
    pub presents: Vec<Present>,
    others: Vec<Line>,
}

impl Record {
    /// For a log that was not made through a [`crate::Member`].
    pub fn read(path: &Path) -> Self {
        Rc::unwrap_or_clone(Reader::new(path.into()).catch_up())
    }

    /// The lines of one kind: `instance`, `device`, `swapchain` or `objects`.
    pub fn lines(&self, kind: &str) -> Vec<&Line> {
        self.others
            .iter()
            .filter(|line| line.kind == kind)
            .collect()
    }

    /// How many windows have had a swapchain.
    pub fn windows(&self) -> usize {
        let swapchains = self.lines("swapchain");
        swapchains
            .iter()
            .map(|line| line.get::<usize>("window") + 1)
            .max()
            .unwrap_or(0)
    }
}

/// Follows a log as it grows.
pub(crate) struct Reader {
    path: PathBuf,
    offset: u64,
    record: Rc<Record>,
}

impl Reader {
    pub fn new(path: PathBuf) -> Self {
        Self {
            path,
            offset: 0,
            record: Rc::default(),
        }
    }

    pub fn catch_up(&mut self) -> Rc<Record> {
        let mut text = String::new();
        if let Ok(mut file) = File::open(&self.path) {
            file.seek(SeekFrom::Start(self.offset)).unwrap();
            file.read_to_string(&mut text).unwrap();
        }
        // The last line may be half written.
        text.truncate(text.rfind('\n').map_or(0, |end| end + 1));
        self.offset += text.len() as u64;
        for line in text.lines().map(Line::parse) {
            let record = Rc::make_mut(&mut self.record);
            match line.kind.as_str() {
                "recorder" => assert_eq!(line.get::<u32>("version"), 1, "rebuild the recorder"),
                "present" => record.presents.push(Present::of(&line)),
                _ => record.others.push(line),
            }
        }
        self.record.clone()
    }
}
