//! The report, as one HTML file that loads nothing else. Only the timeline needs its script.

use super::analysis::Analysis;
use super::digest::{Distribution, Incidents};
use super::round::Incident;
use super::runs::Member;
use super::{histogram, timeline};
use crate::text::{count, plain};
use anyhow::Result;
use std::fmt::{self, Write};
use swaplock_gate::Span;

pub fn render(analyses: &[Analysis], notes: &[String]) -> Result<String> {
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

fn section(analysis: &Analysis, out: &mut String) -> Result<()> {
    let tone = if analysis.stalls.count == 0 {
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
    if analysis.skews.counts().next().is_some() {
        out.push_str("<h3>Skew</h3><p class=\"hint\">Rounds, by the time from the first member's present to the last one's.</p>");
        histogram::write(&analysis.skews, out)?;
    }
    Ok(writeln!(out, "</section>")?)
}

fn figures(analysis: &Analysis, out: &mut String) -> fmt::Result {
    let rounds = analysis.rounds;
    let length = (analysis.ends).map_or(0.0, |(first, last)| seconds(last - first));
    let rate = (length > 0.0).then(|| format!("{:.1}", (rounds - 1) as f64 / length));
    let skew = |percent| {
        analysis
            .skews
            .percentile(percent)
            .map(|it| format!("{:.2} ms", it.as_millis_f64()))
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
            (Some(rounds.to_string()), ""),
        ),
        ("frames a second", (rate, "")),
        ("mixed refreshes", flag(analysis.mixed.refreshes, "mixed")),
        (
            "refreshes lost to stalls",
            flag(analysis.stalls.refreshes, "stall"),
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
    let worst = analysis.worst().map(|(member, _)| member);
    let members = analysis.run.members.iter().zip(&analysis.members);
    for (index, (member, figures)) in members.enumerate() {
        let millis = |spans: &Distribution, percent| {
            let span = spans.percentile(percent).unwrap_or_default();
            format!("{:.1} ms", span.as_millis_f64())
        };
        let period = Some(member.last().period).filter(|&it| it > Span::ZERO);
        let class = if worst == Some(index) { "worst" } else { "" };
        let (host, program) = (html(&member.process.host), html(&member.process.program));
        write!(out, r#"<tr class="{class}"><td>{host}<td>{program}"#)?;
        for number in [
            process_and_window(member),
            period.map_or("–".into(), |period| {
                format!("{:.2} Hz", 1.0 / seconds(period))
            }),
            member.frames().to_string(),
            member.feedback().map_or("assumed".into(), html),
            member.last().offset.to_string(),
            figures.free.to_string(),
            figures.late.to_string(),
            millis(&figures.work, 50),
            millis(&figures.work, 100),
            millis(&figures.hold, 50),
        ] {
            write!(out, r#"<td class="n">{number}"#)?;
        }
        let cost = figures.cost;
        let width = 110.0 * cost as f64 / analysis.stalls.refreshes.max(1) as f64;
        writeln!(
            out,
            r#"<td>{cost}<span class="bar" style="width:{width:.0}px"></span>"#
        )?;
    }
    writeln!(out, "</table></div>")
}

fn lanes(analysis: &Analysis, out: &mut String) -> Result<()> {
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
        serde_json::to_string(&timeline::data(analysis)?)?
    )?;
    let frames: usize = analysis.run.members.iter().map(Member::frames).sum();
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
    all: &Incidents,
    (title, unit): (&str, &str),
    out: &mut String,
) -> fmt::Result {
    write!(out, "<h3>{title}</h3>")?;
    let listed = all.listed();
    let summary = match all.count {
        0 => return writeln!(out, r#"<p class="hint">None.</p>"#),
        all if all > listed.len() => format!("The longest {} of {all}", listed.len()),
        all => format!("{}, the longest first", count(all, "round")),
    };
    write!(
        out,
        r#"<p class="hint">{summary}. Choose a time to see it in the timeline.</p><div class="scroll short"><table class="incidents"><thead><tr><th class="n">Time<th class="n">Round<th class="n">{unit}<th>Member<th>Cause<tbody>"#
    )?;
    let origin = analysis.run.origin();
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
