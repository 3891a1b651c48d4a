//! The report, as one HTML file that loads nothing else. Only the timeline needs its script.

use super::analysis::{Analysis, Incident, percentile, slip};
use super::runs::Member;
use super::{histogram, timeline};
use crate::text::{count, plain};
use std::cmp::Reverse;
use std::fmt::{self, Write};
use swaplock_gate::Span;
use swaplock_trace::Frame;

/// The most stalls, and the most mixed rounds, that a run lists.
const MAX_ROWS: usize = 1000;

pub fn render(analyses: &[Analysis], notes: &[String]) -> Result<String, fmt::Error> {
    let mut out = format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>Swaplock report</title>
<style>{}</style>
<h1>Swaplock report</h1>
"#,
        include_str!("page.css")
    );
    for note in notes {
        writeln!(out, r#"<p class="note">{}</p>"#, html(note))?;
    }
    for analysis in analyses {
        section(analysis, &mut out)?;
    }
    writeln!(
        out,
        "<script>{}</script>\n</html>",
        include_str!("timeline.js")
    )?;
    Ok(out)
}

/// The longest first.
pub fn listed(incidents: &[Incident]) -> Vec<&Incident> {
    let mut listed: Vec<_> = incidents.iter().collect();
    listed.sort_by_key(|incident| Reverse(incident.refreshes));
    listed.truncate(MAX_ROWS);
    listed
}

fn section(analysis: &Analysis, out: &mut String) -> fmt::Result {
    let tone = if analysis.stalls.is_empty() {
        "good"
    } else {
        "stall"
    };
    let (name, verdict) = (html(&analysis.run.name), html(&analysis.verdict()));
    writeln!(
        out,
        r#"<section><h2>{name}</h2><p class="verdict {tone}">{verdict}</p>"#
    )?;
    if let Some(doubt) = analysis.run.doubt {
        writeln!(
            out,
            r#"<p class="note">These hosts' wall clocks are {:.0} s apart, or their traces are not of one linked run.</p>"#,
            seconds(doubt)
        )?;
    }
    figures(analysis, out)?;
    members(analysis, out)?;
    lanes(analysis, out)?;
    incidents(
        analysis,
        &analysis.stalls,
        ("Stalls", "Refreshes lost"),
        out,
    )?;
    incidents(
        analysis,
        &analysis.mixed,
        ("Mixed refreshes", "Refreshes mixed"),
        out,
    )?;
    if !analysis.skews.is_empty() {
        out.push_str("<h3>Skew</h3><p class=\"hint\">Rounds, by the time from the first member's present to the last one's.</p>");
        histogram::write(&analysis.skews, out)?;
    }
    writeln!(out, "</section>")
}

fn figures(analysis: &Analysis, out: &mut String) -> fmt::Result {
    let rounds = &analysis.rounds;
    let ends = rounds.first().zip(rounds.last());
    let length = ends.map_or(0.0, |(first, last)| seconds(last.time() - first.time()));
    let rate = (length > 0.0).then(|| format!("{:.1}", (rounds.len() - 1) as f64 / length));
    let skew = |percent| {
        percentile(&analysis.skews, percent).map(|it| format!("{:.2} ms", it.as_millis_f64()))
    };
    let flag = |number, tone| {
        (
            Some(format!("{number}")),
            if number > 0 { tone } else { "" },
        )
    };
    out.push_str(r#"<dl class="figures">"#);
    for (label, (value, tone)) in [
        (
            &*format!("rounds in {length:.1} s"),
            (Some(rounds.len().to_string()), ""),
        ),
        ("frames a second", (rate, "")),
        ("mixed refreshes", flag(analysis.mixed_refreshes(), "mixed")),
        (
            "refreshes lost to stalls",
            flag(analysis.lost_refreshes(), "stall"),
        ),
        ("median skew", (skew(50), "")),
        ("99th-percentile skew", (skew(99), "")),
    ] {
        let value = value.as_deref().unwrap_or("–");
        write!(
            out,
            r#"<div><dt>{label}</dt><dd class="{tone}">{value}</dd></div>"#
        )?;
    }
    writeln!(out, "</dl>")
}

fn members(analysis: &Analysis, out: &mut String) -> fmt::Result {
    out.push_str(
        r#"<h3>Members</h3><div class="scroll"><table class="members"><thead><tr><th>Host<th>Program<th class="n">Process<th class="n">Display<th class="n">Frames<th class="n">Confirmed by<th class="n">Offset<th class="n">Ran free<th class="n">Shown late<th class="n">Median work<th class="n">Longest work<th class="n">Median hold<th>Refreshes it cost the rest<tbody>"#,
    );
    let (costs, worst) = (analysis.costs(), analysis.worst().map(|(member, _)| member));
    for (index, member) in analysis.run.members.iter().enumerate() {
        let frames = &member.frames;
        let sorted = |stage: fn(&Frame) -> Span| {
            let mut spans: Vec<_> = frames.iter().map(stage).collect();
            spans.sort();
            spans
        };
        let (work, hold) = (
            sorted(|it| it.ready - it.started),
            sorted(|it| it.called - it.ready),
        );
        let millis = |spans, percent| {
            format!(
                "{:.1} ms",
                percentile(spans, percent)
                    .unwrap_or_default()
                    .as_millis_f64()
            )
        };
        let period = frames
            .last()
            .map(|frame| frame.period)
            .filter(|&it| it > Span::ZERO);
        let class = if worst == Some(index) { "worst" } else { "" };
        let (host, program) = (html(&member.process.host), html(&member.process.program));
        write!(out, r#"<tr class="{class}"><td>{host}<td>{program}"#)?;
        for number in [
            process_and_window(member),
            period.map_or("–".into(), |period| {
                format!("{:.2} Hz", 1.0 / seconds(period))
            }),
            frames.len().to_string(),
            member.feedback().map_or("assumed".into(), html),
            frames.last().map_or(0, |it| it.offset).to_string(),
            frames
                .iter()
                .filter(|frame| frame.round == 0)
                .count()
                .to_string(),
            frames
                .iter()
                .filter(|frame| slip(frame) > 0)
                .count()
                .to_string(),
            millis(&work, 50),
            millis(&work, 100),
            millis(&hold, 50),
        ] {
            write!(out, r#"<td class="n">{number}"#)?;
        }
        let cost = costs[index];
        let width = 110.0 * cost as f64 / analysis.lost_refreshes().max(1) as f64;
        writeln!(
            out,
            r#"<td>{cost}<span class="bar" style="width:{width:.0}px"></span>"#
        )?;
    }
    writeln!(out, "</table></div>")
}

fn lanes(analysis: &Analysis, out: &mut String) -> fmt::Result {
    out.push_str(include_str!("timeline.html"));
    out.push_str(r#"<div class="lanes"><ol>"#);
    for member in &analysis.run.members {
        let (host, program) = (html(&member.process.host), html(&member.process.program));
        let (name, process) = (html(&member.name()), process_and_window(member));
        write!(
            out,
            r#"<li title="{name}"><b>{program}</b><span>{host} · {process}</span>"#
        )?;
    }
    writeln!(
        out,
        r#"</ol><canvas class="detail" tabindex="0" aria-label="The frames of each member"></canvas></div><script type="application/json">{}</script>"#,
        timeline::data(analysis)
    )?;
    let frames: usize = analysis
        .run
        .members
        .iter()
        .map(|member| member.frames.len())
        .sum();
    if frames > timeline::MAX_FRAMES {
        writeln!(
            out,
            r#"<p class="hint">Of {frames} frames, the {} nearest to the start and to the stalls and mixed refreshes listed below are drawn. The figures cover all.</p>"#,
            timeline::MAX_FRAMES
        )?;
    }
    Ok(())
}

fn incidents(
    analysis: &Analysis,
    all: &[Incident],
    (title, unit): (&str, &str),
    out: &mut String,
) -> fmt::Result {
    write!(out, "<h3>{title}</h3>")?;
    let listed = listed(all);
    let summary = match all.len() {
        0 => return writeln!(out, r#"<p class="hint">None.</p>"#),
        all if all > listed.len() => format!("The longest {} of {all}", listed.len()),
        all => format!("{}, the longest first", count(all, "round")),
    };
    write!(
        out,
        r#"<p class="hint">{summary}. Choose a time to see it in the timeline.</p><div class="scroll short"><table class="incidents"><thead><tr><th class="n">Time<th class="n">Round<th class="n">{unit}<th>Member<th>Cause<tbody>"#
    )?;
    let origin = timeline::origin(analysis.run);
    for Incident {
        round,
        time,
        refreshes,
        culprits,
        cause,
    } in listed
    {
        let mut names: Vec<_> = culprits
            .iter()
            .take(3)
            .map(|&it| analysis.run.members[it].name())
            .collect();
        match culprits.len() - names.len() {
            _ if names.is_empty() => names.push("one that has no trace, or the link".into()),
            0 => {}
            more => names.push(format!("{more} more")),
        }
        writeln!(
            out,
            r#"<tr><td class="n"><button data-at="{}" data-refreshes="{refreshes}">{:.3} s</button><td class="n">{round}<td class="n">{refreshes}<td>{}<td>{}"#,
            timeline::micros(*time - origin),
            seconds(*time - origin),
            html(&names.join(", ")),
            cause.describe(),
        )?;
    }
    writeln!(out, "</table></div>")
}

fn process_and_window(member: &Member) -> String {
    let pid = member.process.pid;
    member
        .window
        .map_or(pid.to_string(), |window| format!("{pid}, window {window}"))
}

fn seconds(span: Span) -> f64 {
    span.as_millis_f64() / 1e3
}

/// Safe in an element and in a quoted attribute.
fn html(text: &str) -> String {
    plain(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
