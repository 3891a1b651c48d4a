//! `swaplock cue`.

use anyhow::{Context, Result, ensure};
use chrono::{DateTime, Days, Local, NaiveDateTime, NaiveTime};
use clap::ValueHint;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;
use swaplock_gate::BarrierId;
use swaplock_settings::Settings;
use swaplock_transport::{Cue, Nanos, SECOND};

/// The players take cues once a round, and may be waiting for a seek.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// The players' barrier [default: SWAPLOCK_BARRIER, or 1]
    #[arg(long, value_name = "N", global = true, value_parser = barrier)]
    barrier: Option<BarrierId>,
    /// Where this host's members meet [default: as for the members]
    #[arg(long, value_name = "FOLDER", global = true, value_hint = ValueHint::DirPath)]
    runtime_dir: Option<PathBuf>,
    #[command(subcommand)]
    order: Order,
}

#[derive(clap::Subcommand)]
enum Order {
    /// Play on; after the last frame, from the start
    Play {
        /// Pause until then: 14:30, 14:30:05.5, "2027-03-01 14:30" or 2027-03-01T13:30:00Z
        #[arg(long, value_name = "TIME", value_parser = |it: &str| time(it, Local::now()))]
        at: Option<DateTime<Local>>,
    },
    /// Hold the picture
    Pause,
    /// Go to a time in the current clip: 90, 90.5 or 1:30.5
    Seek {
        #[arg(value_parser = seconds, allow_negative_numbers = true)]
        seconds: Nanos,
    },
    /// Go to the start of the next clip
    Next,
    /// Go to the start of the clip before
    Previous,
}

pub fn run(args: Args) -> Result<()> {
    let settings = Settings::load(&[]).0;
    let folder = args.runtime_dir.or(settings.runtime_dir);
    let folder = swaplock_barrier::runtime_folder(folder.as_deref());
    let barrier =
        (args.barrier.or(settings.barrier).or(BarrierId::new(1))).context("no barrier")?;
    let cue = match args.order {
        Order::Play { at: None } => Cue::Play,
        Order::Play { at: Some(at) } => {
            ensure!(at > Local::now(), "{at} has passed");
            Cue::PlayAt(at.timestamp_nanos_opt().context("that is too far ahead")?)
        }
        Order::Pause => Cue::Pause,
        Order::Seek { seconds } => Cue::Seek(seconds),
        Order::Next => Cue::Next,
        Order::Previous => Cue::Previous,
    };
    swaplock_barrier::send_cue(&folder, barrier, &cue.encode(), PATIENCE)?;
    if let Order::Play { at: Some(at) } = args.order {
        writeln!(io::stdout(), "The wall will play at {at}.")?;
    }
    Ok(())
}

fn barrier(text: &str) -> Result<BarrierId, &'static str> {
    let number = text.trim().parse().ok();
    number
        .and_then(BarrierId::new)
        .ok_or("use a number from 1 to 64")
}

fn seconds(text: &str) -> Result<Nanos, &'static str> {
    let text = text.trim().trim_end_matches([' ', 's']).replace(',', ".");
    let add = |sum: f64, part: &str| {
        // A sign would suggest a seek from the current place.
        let is_plain = part.chars().all(|it| it.is_ascii_digit() || it == '.');
        Some(sum * 60.0 + part.parse::<f64>().ok().filter(|_| is_plain)?)
    };
    let seconds = text.splitn(3, ':').try_fold(0.0, add);
    let nanos = seconds.map(|it| (it * SECOND as f64).round() as Nanos);
    nanos.ok_or("use the time from the clip's start, such as 90, 90.5 or 1:30.5")
}

/// A time of day with no date is the next such time.
fn time(text: &str, now: DateTime<Local>) -> Result<DateTime<Local>, &'static str> {
    let text = text.trim();
    if let Ok(exact) = DateTime::parse_from_rfc3339(text) {
        return Ok(exact.into());
    }
    let (date, clock) = text.split_once([' ', 'T']).unwrap_or(("", text));
    let read = || {
        let clock: NaiveTime = clock.parse().ok()?;
        let date = match date {
            "" => now.date_naive() + Days::new((clock <= now.time()).into()),
            date => date.parse().ok()?,
        };
        Some(NaiveDateTime::new(date, clock))
    };
    let local =
        read().ok_or("use a 24-hour time such as 14:30, 14:30:05 or \"2027-03-01 14:30\"")?;
    (local.and_local_timezone(Local).single())
        .ok_or("the clocks change then; add the offset, as in 2027-10-31T02:30:00+02:00")
}

#[cfg(test)]
mod tests {
    use super::*;
    use chrono::TimeZone;

    #[test]
    fn seconds_are_read_as_people_type_them() {
        for text in ["90.5", " 90,5 s", "1:30.5", "0:01:30.500"] {
            assert_eq!(seconds(text), Ok(90_500_000_000), "{text}");
        }
        for text in ["", "-5", "+5", "1e3", "nan", "1:2:3:4", "1m"] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_time_of_day_is_the_next_such_time() {
        let day = |day, hour, minute| {
            Local
                .with_ymd_and_hms(2027, 1, day, hour, minute, 0)
                .unwrap()
        };
        let read = |text| time(text, day(5, 12, 0));
        assert_eq!(read("14:30"), Ok(day(5, 14, 30)));
        assert_eq!(read(" 9:05:00 "), Ok(day(6, 9, 5)));
        assert_eq!(read("2027-01-09 14:30"), Ok(day(9, 14, 30)));
        assert_eq!(read("2027-01-09T14:30:00"), Ok(day(9, 14, 30)));
        assert_eq!(
            read("2027-01-01T01:00:00+01:00").unwrap().timestamp(),
            1_798_761_600
        );
        for text in ["25:00", "2:30 pm", "tomorrow", "01/02/2027 14:30"] {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
