//! `index.html`: one page that needs no other file, no script and no network.

use anyhow::Result;

use super::answer::{label, sentences};
use super::chart::{Panel, swatch};
use super::map::LeaderMap;
use super::merge_tables::{self, DETAILS_KEY};
use super::panels::{self, Gallery, galleries};
use super::table::escape_html;
use super::{METHOD, Table, conditions, replay, title, warnings};
use crate::contenders::merges::MergeContender as Contender;
use crate::results::{MergeResults, Results};

const STYLE: &str = include_str!("style.css");

pub fn page(results: &Results) -> Result<String> {
    let mut html = format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
         <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
         <title>ringway-bench</title>\n<style>\n{STYLE}</style>\n<h1>ringway-bench</h1>\n<p>{}</p>\n",
        escape_html(&results.machine.to_string()),
    );
    for warning in warnings(results) {
        html += &format!("<p class=warning>{}</p>\n", escape_html(&warning));
    }
    html += "<div class=top><section class=answer>";
    html.extend(title(results).map(|title| format!("<h2>{title}</h2>\n")));
    html.extend(
        sentences(results)
            .iter()
            .map(|text| format!("<p>{}</p>\n", escape_html(text))),
    );
    html += "</section>\n";
    match &results.merges {
        Some(merges) => html += &(headline(merges)? + "</div>\n" + &merge_sections(merges)?),
        None => html += "</div>\n",
    }
    html.extend(results.tables().iter().map(Table::html));
    html += &prose(&conditions(results));
    if let Some(merges) = &results.merges {
        html += &prose(&merge_tables::contenders(merges));
        html += "<h2>Method</h2>\n";
        html.extend(METHOD.map(|paragraph| format!("<p>{}</p>\n", escape_html(paragraph))));
    }
    Ok(html + "</html>\n")
}

fn headline(merges: &MergeResults) -> Result<String> {
    const TITLE: &str = "Every merge, the best first";
    Ok(
        match (LeaderMap::of_all(merges), panels::headline(merges)) {
            (Some(map), _) => map.html(),
            (_, Some(panel)) => format!(
                "<section class=lone><h2>{TITLE}</h2>\n{}</section>\n",
                image(TITLE, &panel)?
            ),
            _ => String::new(),
        },
    )
}

fn merge_sections(merges: &MergeResults) -> Result<String> {
    let mut html = trace(merges)? + &slowdowns(merges);
    for table in [
        merge_tables::flat_out_verdicts(merges),
        merge_tables::paced_verdicts(merges),
    ] {
        if !table.rows.is_empty() {
            html += &table.html();
        }
    }
    html.extend(LeaderMap::of_ringway(merges).map(|map| map.html()));
    for gallery in galleries(merges)? {
        html += &charts(&gallery)?;
    }
    for table in [
        merge_tables::memory(merges),
        merge_tables::not_measured(merges),
    ] {
        if !table.rows.is_empty() {
            html += &table.html();
        }
    }
    html += &format!("<h2>Every cell</h2>\n<p>{}</p>\n", escape_html(DETAILS_KEY));
    let open = if merges.scenarios().count() == 1 {
        " open"
    } else {
        ""
    };
    for table in merges.scenarios().map(merge_tables::details) {
        let title = escape_html(&table.title);
        html += &format!(
            "<details{open}><summary>{title}</summary>\n{}</details>\n",
            table.html()
        );
    }
    Ok(html)
}

fn trace(merges: &MergeResults) -> Result<String> {
    let Some(table) = replay::table(merges) else {
        return Ok(String::new());
    };
    let chart = replay::chart(merges)?.map(|svg| named(&svg, replay::CHART_TITLE));
    Ok(format!(
        "<div class=top>{}<section class=lone>{}</section></div>\n",
        prose(&table),
        chart.unwrap_or_default(),
    ))
}

/// A table whose cells are sentences, and may wrap.
fn prose(table: &Table) -> String {
    format!("<section class=prose>{}</section>\n", table.html())
}

/// Green where a merge is level with the best, and ever redder from twice as slow on.
fn slowdowns(merges: &MergeResults) -> String {
    let (table, means) = merge_tables::slowdowns(merges);
    let tint = |row: usize, column: usize| {
        Some(match means[row][column.checked_sub(1)?]? {
            ..1.25 => "rgba(30,160,80,.3)".into(),
            ..2.0 => "rgba(30,160,80,.1)".into(),
            mean => format!("rgba(220,60,40,{:.2})", (mean.ln() / 10.0).min(0.45)),
        })
    };
    if table.rows.is_empty() {
        String::new()
    } else {
        table.html_tinted(tint)
    }
}

fn image(heading: &str, panel: &Panel) -> Result<String> {
    Ok(named(&panel.svg()?, &format!("{heading}: {}", panel.title)))
}

/// Gives a picture the name that a screen reader says.
fn named(svg: &str, name: &str) -> String {
    let name = escape_html(name);
    svg.replacen("<svg", &format!("<svg role=img aria-label=\"{name}\""), 1)
}

fn charts(gallery: &Gallery) -> Result<String> {
    let Gallery {
        title,
        note,
        panels,
    } = gallery;
    let entry = |contender: Contender| format!("<li>{}{}", swatch(contender), label(contender));
    let legend: String = super::chart::contenders_of(panels)
        .into_iter()
        .map(entry)
        .collect();
    let mut html = format!(
        "<section><h2>{title}</h2>\n<p>{note}</p>\n<ul class=legend>{legend}</ul>\n<div class=panels>\n"
    );
    for panel in panels {
        html += &image(title, panel)?;
    }
    Ok(html + "</div></section>\n")
}
